"""The Qt side of the task blocks."""
