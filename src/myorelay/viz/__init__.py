"""Figures that the commands draw with Matplotlib."""
