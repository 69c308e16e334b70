"""Trains the published methods and the baselines."""
