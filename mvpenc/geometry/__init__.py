"""Cameras, depth conventions and view synthesis."""
