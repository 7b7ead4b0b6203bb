"""A soft PLC that serves a simulated process over OPC UA."""
