"""From the nets' outputs to beats, quality and rhythms. NumPy only."""
