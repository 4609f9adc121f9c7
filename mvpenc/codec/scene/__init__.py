"""The scene: layer 1, and the VOPs of layer 2 that a run of GOPs shares."""
