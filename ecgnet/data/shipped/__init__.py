"""Endlessly varied excerpts, for the learned detector and the context model."""
