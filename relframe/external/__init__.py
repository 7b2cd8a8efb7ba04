"""The kit for adapters that couple to a solver through files and its console."""

from relframe.external.convergence import Convergence, ConvergenceRule
from relframe.external.process import Process
from relframe.external.program import Program
from relframe.external.readers import Outputs, parse_number

__all__ = ["Convergence", "ConvergenceRule", "Outputs", "Process", "Program", "parse_number"]
