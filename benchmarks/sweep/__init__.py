"""A seeded sweep of random legal trades. Run as `python -m benchmarks.sweep [TRADES]`."""
