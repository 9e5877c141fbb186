"""Published problems for tests, benchmarks and the demo."""
