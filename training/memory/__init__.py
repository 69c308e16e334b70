"""Fits a model's memory to its gestures and to everyday activity, with NumPy alone."""
