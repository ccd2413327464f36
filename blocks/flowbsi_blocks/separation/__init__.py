"""Cleaning and source separation."""
