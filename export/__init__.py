"""Writing model files, and checking them before they are written."""
