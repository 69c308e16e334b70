"""The path from samples to predictions: sources, file formats, preprocessing, adaptation, decoding and the engine.

Signals are always arrays of samples x channels, oldest sample first.
"""
