"""The camera files of motion capture, and of rigs that were calibrated with OpenCV."""
