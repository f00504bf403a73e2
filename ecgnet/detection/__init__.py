"""QRS detectors: a signal in, beat times out."""
