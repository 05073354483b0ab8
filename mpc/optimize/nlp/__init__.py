"""The nonlinear program: the model over all steps and branches, with one cycle's numbers."""
