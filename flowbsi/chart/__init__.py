"""State charts and their expression language."""
