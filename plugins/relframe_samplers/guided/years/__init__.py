"""Pf over several years, from runs that each are one year.

A structure fails in a period if it fails in the worst year of that period. So Pf is the mean of
``failed * chance that no other year is worse``, summed over the years. `lives` takes that chance
from the surrogate, `target` makes it a weight for the one estimator, and `conclusion` turns the
means into the answer.
"""
