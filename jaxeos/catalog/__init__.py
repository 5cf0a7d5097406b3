"""Fluids, mixtures and cubics by name."""
