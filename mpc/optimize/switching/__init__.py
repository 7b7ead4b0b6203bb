"""Pipes to build and pumps to run: their terms, and the search over them."""
