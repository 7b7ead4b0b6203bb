"""Cone program in, solution with a status out; a file for each back end."""
