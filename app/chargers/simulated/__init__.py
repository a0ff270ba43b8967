"""Chargers and cars in software, for the demo, tests and benchmarks."""
