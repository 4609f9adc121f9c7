"""One picture: its header, its hints, the engine's blocks and the loop filter."""
