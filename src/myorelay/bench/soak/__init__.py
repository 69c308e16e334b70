"""The soak: one service and its bridges run for a long time, through every fault that they should survive."""
