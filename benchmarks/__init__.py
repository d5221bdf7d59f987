"""Speed against peers, measured in one run. Run them with `python -m benchmarks`."""
