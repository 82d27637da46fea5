"""Speed and scale. `python -m benchmarks.speed` runs every part; name some to run only those."""
