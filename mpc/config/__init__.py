"""YAML, units and series files in; validated, immutable objects out."""
