"""The loop and its parts. Time and the plant are passed in."""
