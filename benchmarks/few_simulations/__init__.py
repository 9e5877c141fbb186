"""How good a front is after few simulations: `python -m benchmarks.few_simulations --help`."""
