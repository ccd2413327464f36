"""Epochs, their averages, and classifiers that are trained on them."""
