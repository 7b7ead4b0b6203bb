"""A plant behind an OPC UA server."""
