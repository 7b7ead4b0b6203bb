"""What `fit` and `replay` share: reading a log beside a config, and scoring predictions of it."""
