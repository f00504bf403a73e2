"""A recording in, labelled beats out."""
