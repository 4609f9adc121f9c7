"""Layer 3: every frame, predicted by block matching or LRMA, or coded exactly."""
