"""The tables of the system file, one model for each."""
