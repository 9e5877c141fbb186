"""Benchmarks of the search on problems with known fronts."""
