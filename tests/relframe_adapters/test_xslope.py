import math
import runpy
import tomllib
from pathlib import Path

import numpy as np
import pytest

import relframe as rf
from relframe.plugin import Crash, Job

pytest.importorskip("xslope")

ROOT = Path(__file__).parents[2]
STUDY = ROOT / "examples/cutting/study.toml"
# Dawson, Roth and Drescher (1999), Geotechnique 49(6): by limit analysis the factor of safety is 1.
GROUND = [[-15, 0], [0, 0], [10, 10], [28, 10]]
SOIL = {"bottom": -4, "unit_weight": 20, "cohesion": 12.38, "friction": 20}
CIRCLE = {"centre": [-1, 15], "through": [0, 0]}


def slope(soil=None, **options):
    return rf.adapter("xslope", **{"ground": GROUND, "layers": [SOIL | (soil or {})], **options})


def solve(model, **inputs):
    """In this process, which imports xslope only once."""
    model.check(inputs)
    model.open(Path())
    return model.run(inputs, Job(Path()))


def test_the_example_agrees_with_an_independent_bishop():
    own = runpy.run_path(str(ROOT / "benchmarks/cutting.py"))
    study, problem = tomllib.loads(STUDY.read_text()), rf.load_study(STUDY).problem
    points = own["CENTRE"] + np.random.default_rng(1).standard_normal((4, 5))
    values = own["soils"](points, study["inputs"])
    ours = problem.inputs.to_physical(points)
    assert np.allclose([ours[name] for name in problem.inputs.random], values, rtol=1e-6)
    for row, width in enumerate((16.0, 18.0, 18.0, 21.0)):
        inputs = {name: float(ours[name][row]) for name in problem.inputs.random}
        outputs = solve(problem.model, **inputs, width=width)
        assert outputs["failed"] == (outputs["fos"] < 1)
        circles = own["circles_of"](study, width)
        sample = [value[row : row + 1] for value in values]
        ratio = own["least_ratio"](sample, width, circles, 400, outputs["fos"])
        assert ratio == pytest.approx(1, abs=0.003)  # xslope has 40 slices.


def test_a_search_finds_the_known_factor():
    assert solve(slope(slices=15))["fos"] == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("analysis", ["bishop", "spencer"])
def test_a_slope_under_water_is_a_dry_one_of_buoyant_soil(analysis):
    options = {"analysis": analysis, "circles": [{"centre": [2, 16], "through": [-2, 0]}]}
    drowned = solve(slope(water_table=12, **options))
    dry = solve(slope({"unit_weight": 20 - 9.81}, **options))
    assert drowned["fos"] == pytest.approx(dry["fos"], rel=0.005)


def test_a_slope_may_face_either_way():
    mirrored = {"ground": [[-x, y] for x, y in GROUND[::-1]]}
    mirrored["circles"] = [{"centre": [1, 15], "through": [0, 0]}]
    assert solve(slope(**mirrored)) == pytest.approx(solve(slope(circles=[CIRCLE])), rel=1e-3)


def test_finite_elements_bracket_the_known_factor_and_feel_the_water(capfd):
    try:
        import gmsh  # noqa: F401
    except (ImportError, OSError) as error:
        pytest.skip(f"gmsh cannot be loaded: {error}")
    soil = {"young": 1e5, "poisson": 0.3, "cohesion": "12.38 / factor"}
    soil["friction"] = "degrees(atan(tan(radians(20)) / factor))"
    layers = [SOIL | soil | {"bottom": 4}, SOIL | soil]
    table = [[0, "water / 10"], [10, "water"]]  # At 10, a metre of it stands at the toe.
    model = slope(analysis="finite_elements", element_size=2.5, layers=layers, water_table=table)
    cases = [(0.9, -1), (1.2, -1), (0.9, 10), (0.6, 2), (0.9, -1)]
    runs = [solve(model, factor=factor, water=water) for factor, water in cases]
    assert [run["failed"] for run in runs] == [False, True, True, False, False]
    assert runs[0] == runs[-1]
    assert not capfd.readouterr().out


def test_the_margin_and_the_verdict_give_one_answer_in_workers(tmp_path):
    model = slope({"cohesion": "c"}, circles=[CIRCLE])
    inputs = {"c": rf.dist("lognormal", mean=14, cov=0.2)}
    options = {"budget": 20, "seed": 1, "out": tmp_path}
    margin, verdict = (
        rf.estimate(rf.Problem(inputs, model, failure=when), "monte_carlo", **options)
        for when in ("fos < 1", "failed")
    )
    assert 0 < margin.pf == verdict.pf < 1
    assert (margin.solver_runs, verdict.solver_runs) == (20, 0)


def test_the_fingerprint_follows_the_meaning():
    same = [slope(), slope({"name": "clay", "unit_weight": 20.0}, timeout=5)]
    edits = [{"water_table": 1}, {"slices": 30}, {"analysis": "spencer"}, {"circles": [CIRCLE]}]
    others = [slope({"bottom": -5}), slope({"cohesion": "c"}), *(slope(**edit) for edit in edits)]
    assert len({model.fingerprint() for model in same + others}) == 1 + len(others)


@pytest.mark.parametrize(
    ("soil", "options", "words"),
    [
        ({"cohesion": "cc"}, {}, r"layer 1, cohesion: 'cc' is no input.*'c'"),
        ({"name": "clay", "cohesoin": 1}, {}, r"layer 'clay' has no key 'cohesoin'.*cohesion"),
        ({"cohesion": "c +"}, {}, "layer 1, cohesion: "),
        ({"cohesion": True}, {}, "Give a number"),
        ({"friction": 95}, {}, "friction is 95, but must be"),
        ({"cohesion": math.nan}, {}, "cohesion"),
        ({}, {"ground": GROUND[::-1]}, "ground, point 2 is at x = 10"),
        ({}, {"ground": [[0, 0], [1]]}, r"point 2 is \[1\]"),
        ({}, {"layers": []}, "needs 'ground'"),
        ({}, {"analysis": "finite_elements"}, "element_size"),
        ({}, {"analysis": "finite_elements", "element_size": 2}, "needs the key 'young'"),
        ({}, {"element_size": 2}, "finite_elements"),
    ],
)
def test_a_mistake_is_named_before_any_run(soil, options, words):
    with pytest.raises(rf.InputError, match=words):
        slope(soil, **options).check({"c": 10.0})


def test_a_circle_that_misses_the_slope_is_a_crash():
    with pytest.raises(Crash, match="circle 2 does not fit"):
        solve(slope(circles=[CIRCLE, {"centre": [0, 30], "through": [0, 25]}]))
