import numpy as np

from relframe_samplers.guided.crashes.words import roundest


def test_the_roundest_number_lies_between_the_two_and_is_the_limit_that_they_bracket():
    rng = np.random.default_rng(1)
    for limit in (0.5, -90.0, 0.0, 2e6, 0.0035):
        for below, above in rng.uniform(0, 0.01, (20, 2)) * (abs(limit) or 1):
            assert roundest(limit + above, limit - below) == limit
    for low, high in np.sort(rng.lognormal(0, 1e-3, (50, 2))):
        assert low <= roundest(low, high) <= high
