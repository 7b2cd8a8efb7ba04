"""A user's program with a sampler, an adapter and hooks of its own. It prints what it found."""

import json

import numpy as np

import relframe as rf
from relframe.external import Program, parse_number
from relframe.plugin import Adapter, Estimate, Sampler, hookimpl


class Beam(Adapter):
    solver = "beam"
    outputs = ("sag",)

    def __init__(self, *, base_dir):
        self.program = Program(["sh", "solver.sh"], templates=["beam.in"], base_dir=base_dir)

    def fingerprint(self):
        return self.program.fingerprint("beam", 1)

    def check(self, inputs):
        return self.program.check(inputs)

    def run(self, inputs, job):
        with self.program.start(inputs, job) as process:
            process.wait(success=[0])
            return {"sag": parse_number(process.read_text("beam.out").split("=")[1])}


class Shifted(Sampler):
    """Importance sampling around the worst point of a first batch."""

    def run(self, task):
        first = task.rng.standard_normal((10, task.dimension))
        centre = first[task.evaluate(first).argmin()]
        points = centre + task.rng.standard_normal((task.remaining, task.dimension))
        failed = task.submit(points)() <= 0
        weights = np.exp(0.5 * centre @ centre - points @ centre)
        pf = float(np.mean(weights * failed))
        task.report(pf)
        return Estimate(
            pf=pf,
            interval=(pf / 2, pf * 2),
            warnings=("A plain string.",),
            failure_points=points[failed],
            failure_weights=weights[failed],
        )


class Hooks:
    finished = calls = 0

    @hookimpl
    def relframe_register_samplers(self, register):
        register("shifted", Shifted)

    @hookimpl
    def relframe_register_adapters(self, register):
        register("beam", Beam)

    @hookimpl
    def relframe_evaluation_finished(self, inputs, outcome):
        self.finished += outcome.outputs["sag"] > 0 and len(inputs["noise"]) == 40

    @hookimpl
    def relframe_progress(self, progress):
        self.calls = progress.calls


rf.register_plugin(hooks := Hooks())
inputs = {
    "load": rf.dist("normal", mean=10, std=2),
    "strength": rf.dist("normal", mean=20, std=2),
    "noise": rf.dist("normal", mean=0, std=1, size=40),
    "span": 6,
}
problem = rf.Problem(inputs, rf.adapter("beam"), failure="sag > 3.5")
result = rf.estimate(problem, "shifted", budget=25, seed=4, out="program-out", report=False)
found = {"pf": result.pf, "runs": result.solver_runs, "warnings": result.warnings}
print(json.dumps(found | {"finished": hooks.finished, "calls": hooks.calls}))
