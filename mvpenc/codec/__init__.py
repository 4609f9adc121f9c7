"""The three hierarchies, from a GOP's pictures to its packets and back. Sees arrays, never paths."""
