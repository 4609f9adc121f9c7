"""The camera files of multi-view video coding, but for MIV JSON, which mvpenc also writes."""
