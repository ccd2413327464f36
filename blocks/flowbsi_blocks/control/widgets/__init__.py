"""The Qt side of the control blocks."""
