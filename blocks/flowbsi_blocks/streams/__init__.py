"""What every stream of stamped samples needs, live or in a file: timing, alignment and units."""
