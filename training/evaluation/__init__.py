"""Compares models on the same split, always by running the exported file through the pipeline."""
