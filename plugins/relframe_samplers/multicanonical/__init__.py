"""Multicanonical Monte Carlo, plain and on nested subsets."""
