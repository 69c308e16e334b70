"""Reading several sources as one signal."""
