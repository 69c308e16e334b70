"""Decoders, which turn a model's outputs into commands for a device."""
