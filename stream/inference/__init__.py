"""The model file: its card, and how it is loaded and run."""
