"""Files that hold a pose for each picture, and no intrinsics."""
