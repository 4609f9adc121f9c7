"""Finding views in a folder, and reading and writing their files."""
