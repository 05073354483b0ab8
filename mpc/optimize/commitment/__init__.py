"""Which units run in each step, and whether a plant pumps or generates. Start at `commit.py`."""
