"""Channels that are carried beside the EMG, such as those of an inertial sensor, and the tilt axes made from them."""
