"""The names that a plugin needs."""

from relframe.contracts.adapter import Adapter, Crash, Job, Outcome, SplitFingerprint
from relframe.contracts.caveat import Caveat
from relframe.contracts.cheap import CheapFindings, CheapModel
from relframe.contracts.errors import suggest
from relframe.contracts.executor import Executor
from relframe.contracts.hookspecs import Register, hookimpl
from relframe.contracts.period import Period, Yearly
from relframe.contracts.persistent import PersistentAdapter
from relframe.contracts.printing import quietly
from relframe.contracts.probability import BoundFamily, Distribution, Family
from relframe.contracts.registry import surrogate_named
from relframe.contracts.runner import Runner
from relframe.contracts.runs import WeightedRuns
from relframe.contracts.sampler import (
    Array,
    Estimate,
    FailureTerms,
    OutputDistribution,
    PosteriorEstimate,
    Progress,
    Sampler,
    Updating,
)
from relframe.contracts.surrogate import Surrogate, TrainingSet
from relframe.contracts.sweep import SweptConstant
from relframe.contracts.task import DiscreteColumn, Observed, Part, Scalar, Task
from relframe.problem.expressions import Expression
from relframe.problem.inputs import Inputs

__all__ = [
    "Adapter",
    "Array",
    "BoundFamily",
    "Caveat",
    "CheapFindings",
    "CheapModel",
    "Crash",
    "DiscreteColumn",
    "Distribution",
    "Estimate",
    "Executor",
    "Expression",
    "FailureTerms",
    "Family",
    "Inputs",
    "Job",
    "Observed",
    "Outcome",
    "OutputDistribution",
    "Part",
    "Period",
    "PersistentAdapter",
    "PosteriorEstimate",
    "Progress",
    "Register",
    "Runner",
    "Sampler",
    "Scalar",
    "SplitFingerprint",
    "Surrogate",
    "SweptConstant",
    "Task",
    "TrainingSet",
    "Updating",
    "WeightedRuns",
    "Yearly",
    "hookimpl",
    "quietly",
    "suggest",
    "surrogate_named",
]
