"""The Plant protocol and its adapters."""
