"""Every reference problem, by name."""

from relframe_benchmarks.margins import MARGINS
from relframe_benchmarks.pass_fail import PASS_FAIL

BENCHMARKS = {benchmark.name: benchmark for benchmark in (*MARGINS, *PASS_FAIL)}
