"""Closing the loop: logic, and pulses on a chosen phase."""
