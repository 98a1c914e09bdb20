"""Speed, memory and coverage: `python -m benchmarks --help`."""
