"""A source to a stream."""
