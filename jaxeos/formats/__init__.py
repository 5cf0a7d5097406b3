"""Equations in and out of files, and states as tables."""
