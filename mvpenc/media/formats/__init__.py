"""One file for each file format, with its reader and its writer. `table` lists them."""
