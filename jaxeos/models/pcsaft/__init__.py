"""PC-SAFT with association, dipoles and quadrupoles: one formula, for a pure fluid and for a mixture."""
