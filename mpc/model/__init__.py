"""The plant as the controller believes it: NumPy only, no I/O, base units (day, m3, kg)."""
