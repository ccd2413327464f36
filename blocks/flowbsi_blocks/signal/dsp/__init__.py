"""The mathematics of the signal blocks: plain NumPy and SciPy, with no word of graphs."""
