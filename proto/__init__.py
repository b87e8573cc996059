"""Versioned gRPC contracts. `make stubs` regenerates the Python stubs."""
