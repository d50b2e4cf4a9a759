"""Features, model bundles and ONNX inference."""
