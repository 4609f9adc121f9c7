"""Runs GOPs between media, the codec and the container. Knows paths, and prints nothing."""
