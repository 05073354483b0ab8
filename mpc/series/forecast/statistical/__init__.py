"""The statistical forecast: a season for each inflow, and an autoregression of the anomalies."""
