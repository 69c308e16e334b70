"""Features of a window, written as ONNX graphs."""
