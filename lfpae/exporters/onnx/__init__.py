"""The encoder as ONNX and QONNX."""
