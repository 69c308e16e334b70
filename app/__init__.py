"""Real-time gestures from forearm EMG."""
