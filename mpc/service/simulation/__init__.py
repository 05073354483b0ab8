"""The simulated plant, on the database."""
