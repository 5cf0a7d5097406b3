"""Measurements, and the readers of their files."""
