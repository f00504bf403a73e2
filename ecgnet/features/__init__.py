"""Feature sets: a signal and beat times in, a vector per beat out."""
