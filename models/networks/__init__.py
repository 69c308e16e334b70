"""The neural networks of the published methods and of their baselines."""
