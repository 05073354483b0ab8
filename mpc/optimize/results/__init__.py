"""From a checked solution to a plan: its table, its explanations and its violations."""
