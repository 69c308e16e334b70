"""The model file: what its metadata says, and how it is loaded and run."""
