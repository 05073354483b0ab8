"""Which problems are solved, in which order: continuation, priorities and other starts."""
