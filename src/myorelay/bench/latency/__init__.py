"""The latency benchmark: how long a window's prediction takes to reach a client. docs/benchmark.md is its manual."""
