"""Speed, memory and accuracy, each measured beside a peer. Run one as `python -m benchmarks.NAME`."""
