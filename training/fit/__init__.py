"""Training the published methods and the baselines."""
