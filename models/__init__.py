"""The model families. Each builds an ONNX graph that takes `window` and gives `scores` and `embedding`."""
