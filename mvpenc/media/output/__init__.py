"""Names for decoded files, and writing whole or not at all."""
