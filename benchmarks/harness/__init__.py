"""What the benchmarks share: running codecs, timing them and reporting."""
