"""Sources that read a board directly, through BrainFlow or a serial port."""
