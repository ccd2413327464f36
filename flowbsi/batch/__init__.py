"""One graph over many recordings, on Dask."""
