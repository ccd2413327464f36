"""The Qt side of the views. Only the editor and `flowbsi run --show` import these."""
