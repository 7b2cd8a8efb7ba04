"""Runs that crashed: where the solver gives no answer, and what that leaves open."""
