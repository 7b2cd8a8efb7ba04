"""Importance sampling steered by a surrogate."""
