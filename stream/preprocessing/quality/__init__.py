"""Deciding whether a signal can be trusted: faulty channels, noise in place of EMG, and repeated samples."""
