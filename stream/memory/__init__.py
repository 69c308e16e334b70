"""The memory: a small network that tells deliberate gestures from everyday activity by their last 1.5 seconds."""
