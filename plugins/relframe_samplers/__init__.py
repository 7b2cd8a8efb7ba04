"""The built-in samplers."""

from relframe.plugin import Register, hookimpl


@hookimpl
def relframe_register_samplers(register: Register) -> None:
    register("awh", "relframe_samplers.awh.sampler:AWH")
    register("monte_carlo", "relframe_samplers.monte_carlo:MonteCarlo")
