"""The steps from samples to windows: resampling, causal filters, sliding windows and checks of signal quality."""
