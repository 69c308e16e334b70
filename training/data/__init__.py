"""Loads labelled recordings as clips, splits them for training and testing, and cuts them into windows."""
