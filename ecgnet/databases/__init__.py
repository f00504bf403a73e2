"""The public databases: their catalogue, their download, and a simulator that needs none."""
