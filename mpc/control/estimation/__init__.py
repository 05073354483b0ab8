"""From readings to the river's state."""
