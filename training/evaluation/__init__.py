"""Comparing models fairly: the same split for each, and always the exported file, run through the pipeline."""
