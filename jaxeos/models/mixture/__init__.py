"""αr(T, ρ, x) of mixtures."""
