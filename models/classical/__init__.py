"""Models without a neural network: the default recogniser and the scikit-learn baselines."""
