"""The .mvp file: header, GOPs, packets and index. Never sees pixels."""
