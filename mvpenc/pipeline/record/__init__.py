"""Frames to a stream, as they arrive."""
