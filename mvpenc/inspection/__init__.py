"""Looking inside a stream: summaries, listings and pictures."""
