import pytest
from scipy import stats

import relframe as rf
from relframe.testing import DistributionContract, FamilyContract

USUAL = {"mean": 3.0, "cov": 0.2}
DISTRIBUTIONS = [
    *((kind, USUAL) for kind in ("normal", "lognormal", "uniform", "triangular", "gumbel")),
    *((kind, USUAL) for kind in ("weibull", "exponential", "gamma")),
    ("beta", {**USUAL, "maximum": 5}),
    ("scipy", {"distribution": stats.logistic(3, 0.5)}),
    ("normal", {"mean": -1e-20, "cov": 0.3, "upper": -0.5e-20}),
    ("gumbel", {**USUAL, "size": 3}),
    *((kind, USUAL) for kind in ("gumbel_min", "frechet")),
    *((kind, {"data": [18, 24, 31, 22, 25]}) for kind in ("normal", "lognormal")),
    *((kind, {"data": [18, 24, 31]}) for kind in ("normal", "lognormal")),
    ("normal", {"data": [18, 24, 31, 22], "lower": 1}),
    ("lognormal", {"data": [18], "cov": 0.2}),
    ("return_periods", {"periods": [10, 100, 1000, 1e4], "values": [3.1, 3.9, 4.4, 4.7]}),
    ("return_periods", {"periods": [50, 2], "values": [90, 40], "shift": 5, "lower": 0}),
    ("discrete", {"values": [3, -1, 0.5], "probabilities": [0.2, 0.3, 0.5]}),
    ("discrete", {"values": [0, 1], "probabilities": [0.5, 0.5], "size": 2}),
    *(
        (kind, {**USUAL, "points": [[0, 0], [1, 0], [1, 2]], "correlation_length": 2})
        for kind in ("normal_field", "lognormal_field")
    ),
]


class TestDistributions(DistributionContract):
    @pytest.fixture(params=DISTRIBUTIONS, ids=lambda case: case[0])
    def distribution(self, request):
        kind, parameters = request.param
        return rf.dist(kind, **parameters)


class TestFamilies(FamilyContract):
    @pytest.fixture(
        params=[
            ("widening", {}),
            ("strength_reduction", {"inputs": ["cohesion"]}),
            ("strength_reduction", {"inputs": ["tested", "seam"]}),
            ("strength_reduction", {"inputs": ["cohesion", "bond"], "angles": ["friction"]}),
        ]
    )
    def family(self, request):
        kind, options = request.param
        return rf.family(kind, **options)

    @pytest.fixture
    def inputs(self):
        return {
            "load": rf.dist("gumbel", **USUAL),
            "cohesion": rf.dist("lognormal", **USUAL, size=2),
            "tested": rf.dist("lognormal", data=[18, 24, 31, 22, 25]),
            "kind": rf.dist("discrete", values=[2, 5], probabilities=[0.3, 0.7]),
            "seam": rf.dist("lognormal", mean="kind", cov=0.3),
            "bond": rf.dist("weibull", **USUAL),
            "friction": rf.dist("beta", mean=33, std=4, maximum=90),
        }
