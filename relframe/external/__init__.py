"""The kit for adapters that couple to a solver through files and its console."""

from relframe.external.convergence import Convergence, ConvergenceRule
from relframe.external.large_files import MissingFile
from relframe.external.process import Process
from relframe.external.program import Program
from relframe.external.readers import Outputs, parse_number
from relframe.external.rereading import Reading
from relframe.problem.expressions import Expression

__all__ = [
    "Convergence",
    "ConvergenceRule",
    "Expression",
    "MissingFile",
    "Outputs",
    "Process",
    "Program",
    "Reading",
    "parse_number",
]
