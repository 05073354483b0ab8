"""All that can be said of a system before anything is solved."""
