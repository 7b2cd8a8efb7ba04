"""The standard normal scores of a random field: their correlation, and ways to generate them."""
