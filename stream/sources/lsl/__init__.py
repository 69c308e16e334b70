"""Finding, reading and offering Lab Streaming Layer (LSL) streams."""
