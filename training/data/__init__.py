"""Labelled recordings as clips, the splits between them, and the windows that are cut from them."""
