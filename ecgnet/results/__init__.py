"""What is said of a labelled recording, and the files that hold it."""
