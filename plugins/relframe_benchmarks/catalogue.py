"""Every reference problem, by name."""

from relframe_benchmarks.hamiltonian import HAMILTONIAN
from relframe_benchmarks.margins import MARGINS
from relframe_benchmarks.multicanonical import MULTICANONICAL
from relframe_benchmarks.network import NETWORK
from relframe_benchmarks.pass_fail import PASS_FAIL

BENCHMARKS = {
    benchmark.name: benchmark
    for benchmark in (*MARGINS, NETWORK, *MULTICANONICAL, *HAMILTONIAN, *PASS_FAIL)
}
