"""Source imaging."""
