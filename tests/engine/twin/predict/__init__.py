"""The twin's predictions, as in the engine's folder of this name."""
