"""Clocks, intervals, and alignment to the control step."""
