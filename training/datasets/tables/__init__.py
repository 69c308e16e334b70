"""The public datasets whose files are text tables."""
