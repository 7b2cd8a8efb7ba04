"""The ``xslope`` adapter: a soil slope, by limit equilibrium or by finite elements."""
