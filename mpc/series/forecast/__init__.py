"""What the controller is told of the future in a replay."""
