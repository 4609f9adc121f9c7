"""Encoder and decoder for multi-view video with depth."""
