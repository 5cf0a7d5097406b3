"""Measurements in CSV, TSV and xlsx tables."""
