"""The editor for state charts."""
