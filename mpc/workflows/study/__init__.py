"""Many closed-loop runs over seeds and config values."""
