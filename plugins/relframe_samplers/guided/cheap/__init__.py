"""A cheap model does the legwork: its answer is one more input of the main model's surrogate."""
