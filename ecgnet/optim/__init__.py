"""Optimisers for small nets."""
