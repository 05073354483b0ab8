"""What every part needs: errors, units, and writing files."""
