"""A stream to pictures, files or a smaller stream."""
