"""From the forecasts that have come in to the outlook that a cycle plans on."""
