"""Hamiltonian chains on a smoothed failure region, with a post-processing adjustment."""
