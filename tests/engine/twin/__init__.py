"""A slow, plain decoder of pictures that follows docs/format/, for the engine to be compared with."""
