"""Cognitive tasks: their logic, stimuli, responses and results."""
