# Only those that config.yaml gives every run.
