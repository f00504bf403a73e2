"""Recordings and their labels: from files, from PhysioNet, or simulated."""
