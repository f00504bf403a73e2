"""EC57 matching, per-class figures and the bootstrap."""
