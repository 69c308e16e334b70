"""Fits models to labelled recordings, and evaluates them."""
