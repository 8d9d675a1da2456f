"""Questions that take many runs: sweeps, ensembles and the scaling of residuals."""
