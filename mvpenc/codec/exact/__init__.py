"""The lossless and bounded-error coder, and the masks of depth that has gaps."""
