"""A value that no plan can pass, from a linear relaxation of the true physics."""
