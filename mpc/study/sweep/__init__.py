"""A study: many replays, in parallel, ranked."""
