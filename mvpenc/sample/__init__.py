"""A synthetic multi-view clip with exact depth and cameras, for demonstrations, tests and benchmarks."""
