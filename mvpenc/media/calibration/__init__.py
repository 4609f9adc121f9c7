"""One file for each camera format. `camera_files` lists them."""
