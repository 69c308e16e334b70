"""Measuring time in a live stream: its rate, its gaps, the age of its samples and the latency budget."""
