"""Fits the default recogniser (shrinkage LDA) to one person, from files or from cued gestures."""
