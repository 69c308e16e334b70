"""Causal filters, the ring buffer and sliding windows: the one way from samples to windows."""
