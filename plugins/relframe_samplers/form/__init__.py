"""The first-order reliability method, and the checks of its assumptions."""

from relframe_samplers.form.sampler import FORM

__all__ = ["FORM"]
