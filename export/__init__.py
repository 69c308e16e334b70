"""Writes model files, and checks them before they are written."""
