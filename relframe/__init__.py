"""Rare failure probabilities of models run by external simulators.

Public are the names in ``__all__`` here, and in `relframe.plugin`, `relframe.sampling`,
`relframe.external` and `relframe.testing`. Every other module may change.
"""

from relframe.analysis.estimate import estimate
from relframe.analysis.sweep import sweep
from relframe.analysis.update import update
from relframe.contracts.errors import CrashError, InputError, RelframeError, RunsPending
from relframe.contracts.hookspecs import hookimpl
from relframe.contracts.registry import OWN_PLUGINS as _OWN_PLUGINS
from relframe.contracts.registry import adapter, dist, family, register_plugin
from relframe.evaluation import local as _local
from relframe.problem.function import Function
from relframe.problem.problem import Problem
from relframe.results.posterior import Posterior
from relframe.results.result import Result
from relframe.results.sweep import Sweep
from relframe.study.study import load_study

_OWN_PLUGINS["relframe"] = _local

__all__ = [
    "CrashError",
    "Function",
    "InputError",
    "Posterior",
    "Problem",
    "RelframeError",
    "Result",
    "RunsPending",
    "Sweep",
    "adapter",
    "dist",
    "estimate",
    "family",
    "hookimpl",
    "load_study",
    "register_plugin",
    "sweep",
    "update",
]
