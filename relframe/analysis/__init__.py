"""Run a method on a problem, then assemble and save the result."""
