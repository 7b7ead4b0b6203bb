"""What the commands do, as functions from a config to a result."""
