"""Rare failure probabilities of models run by external simulators.

Public are the names in ``__all__`` here, and in `relframe.plugin`, `relframe.external` and
`relframe.testing`. Every other module may change.
"""

from relframe.errors import CrashError, InputError, RelframeError
from relframe.estimate import estimate
from relframe.function import Function
from relframe.hookspecs import hookimpl
from relframe.posterior import Posterior
from relframe.problem import Problem
from relframe.registry import adapter, dist, family, register_plugin
from relframe.result import Result
from relframe.study.study import load_study
from relframe.update import update

__all__ = [
    "CrashError",
    "Function",
    "InputError",
    "Posterior",
    "Problem",
    "RelframeError",
    "Result",
    "adapter",
    "dist",
    "estimate",
    "family",
    "hookimpl",
    "load_study",
    "register_plugin",
    "update",
]
