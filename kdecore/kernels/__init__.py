"""The kernels, and sums under them on one tile: with one bandwidth, or with one for each node."""
