"""The river in plain numbers: heads, power, routing and the water balance."""
