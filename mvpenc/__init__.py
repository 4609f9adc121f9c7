"""Encoder and decoder for multi-view video with depth."""

__version__ = "1.0.0"
