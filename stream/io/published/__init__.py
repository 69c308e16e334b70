"""The files of public datasets, each known by its name or its variables."""
