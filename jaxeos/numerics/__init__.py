"""Loops, linear systems and the implicit rule, for models and solvers alike. They know no thermodynamics."""
