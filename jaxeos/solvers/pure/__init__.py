"""Flashes of pure fluids, which a stored saturation curve makes much faster than a mixture's."""
