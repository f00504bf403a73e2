"""Saving, loading, migrating and exporting a trained model."""
