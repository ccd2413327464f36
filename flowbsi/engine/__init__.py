"""Checks a graph into a plan, and steps it."""
