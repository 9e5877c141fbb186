"""Twelve problems that 200 simulations do not exhaust. Run `python -m benchmarks.harder`."""
