"""The long-running processes: the controller, and the soft PLC that stands in for a plant."""
