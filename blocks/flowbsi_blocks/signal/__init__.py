"""Making, routing, filtering and measuring signals."""
