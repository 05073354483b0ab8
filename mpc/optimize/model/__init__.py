"""The river in symbols: its components and equations, for one step of one branch."""
