"""The local web page of `mvpenc view`, and its server."""
