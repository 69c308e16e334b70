"""From samples to predictions: sources, file formats, the front end, adaptation, decisions and the engine.

Signals are always arrays of samples x channels, oldest sample first.
"""
