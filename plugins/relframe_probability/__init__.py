"""The built-in distributions and families."""

from relframe.plugin import Register, hookimpl

_DISTRIBUTIONS = {
    "normal": "normal:normal",
    "lognormal": "normal:lognormal",
    "uniform": "bounded:uniform",
    "triangular": "bounded:triangular",
    "gumbel": "extreme:gumbel",
    "gumbel_min": "extreme:gumbel_min",
    "frechet": "extreme:frechet",
    "weibull": "extreme:weibull",
    "exponential": "extreme:exponential",
    "return_periods": "return_periods:return_periods",
    "gamma": "gamma_beta:gamma",
    "beta": "gamma_beta:beta",
    "discrete": "discrete:discrete",
    "normal_field": "fields:normal_field",
    "lognormal_field": "fields:lognormal_field",
}


@hookimpl
def relframe_register_distributions(register: Register) -> None:
    for name, factory in _DISTRIBUTIONS.items():
        register(name, f"relframe_probability.{factory}")
    register("scipy", "relframe_probability.from_scipy:from_scipy", role="foreign")
    register("nataf", "relframe_probability.nataf:nataf", role="correlations", listed=False)


@hookimpl
def relframe_register_families(register: Register) -> None:
    register("strength_reduction", "relframe_probability.strength_reduction:StrengthReduction")
    register("widening", "relframe_probability.widening:Widening")
