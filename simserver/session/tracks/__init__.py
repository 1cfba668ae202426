"""Recorded motion: track files, and vehicles that are driven live."""
