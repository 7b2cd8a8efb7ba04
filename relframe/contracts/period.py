"""What a sampler is told of a reference period."""

YEAR = "year"
"""The name under which a model, a condition or a parameter reads the year's number."""
