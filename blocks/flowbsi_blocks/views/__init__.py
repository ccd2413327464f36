"""Blocks that show what flows in a wire."""
