"""Layer 1: block means."""
