"""The Qt side of the imaging blocks."""
