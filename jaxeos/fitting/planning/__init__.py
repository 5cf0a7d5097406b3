"""What to measure next, from a fit's covariance."""
