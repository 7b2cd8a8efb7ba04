"""Bayesian updating with structural reliability methods (BUS)."""
