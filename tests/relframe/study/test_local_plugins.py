import os
from pathlib import Path

import relframe as rf

IN_PYTHON = """
import os
from relframe.plugin import Adapter, Estimate, Sampler, hookimpl

class Where(Adapter):
    external, outputs = False, ("margin",)

    def fingerprint(self):
        return "where"

    def run(self, inputs, job):
        return {"margin": float(os.getpid())}

class Ask(Sampler):
    def run(self, task):
        pids = task.evaluate(task.rng.standard_normal((task.remaining, 1)))
        return Estimate(pf=0.5, interval=(0, 1), details={"pids": pids})

@hookimpl
def relframe_register_adapters(register):
    register("where", Where)

@hookimpl
def relframe_register_samplers(register):
    register("ask", Ask)
"""


def test_a_local_plugin_reaches_worker_processes():
    Path("where.py").write_text(IN_PYTHON)
    Path("study.toml").write_text(
        'plugins = ["where.py"]\n'
        'inputs.load = { dist = "normal", mean = 0, std = 1 }\n'
        'model.adapter = "where"\n'
    )
    result = rf.load_study("study.toml").run(method="ask", budget=8, workers=2)
    assert result.solver_runs == 8
    assert os.getpid() not in result.details["pids"]


def test_each_study_runs_with_its_own_plugins():
    studies = {}
    for pf, name in ((0.1, "first.py"), (0.2, "second.py"), (0.3, "first.py")):
        Path(name).write_text(IN_PYTHON.replace("pf=0.5", f"pf={pf}"))
        Path("study.toml").write_text(
            f'plugins = ["{name}"]\n'
            'inputs.load = { dist = "normal", mean = 0, std = 1 }\n'
            'model.adapter = "where"\n'
        )
        studies[pf] = rf.load_study("study.toml")
    for pf, study in studies.items():
        assert study.run(method="ask", budget=2).pf == pf
