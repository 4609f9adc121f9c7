"""Layer 2: the aligned VOP and its updates, further VOPs, and the preview that they give."""
