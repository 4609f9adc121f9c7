"""Files that hold one picture."""
