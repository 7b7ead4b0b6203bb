"""Calibration to a log. docs/calibration.md is the reference."""
