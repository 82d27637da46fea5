"""Running tiles with Dask."""
