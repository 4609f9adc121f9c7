"""Compressed video and its containers, through PyAV. Importing this takes a tenth of a second, so it is put off."""
