"""From a signal, in a file or live, to labelled beats."""
