"""The input edge: text, units, YAML documents and tables, as people really save them."""
