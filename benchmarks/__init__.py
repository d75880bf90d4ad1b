"""Speed, accuracy and robustness, measured beside the peers: `python -m benchmarks`."""
