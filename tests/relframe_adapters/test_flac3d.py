import hashlib
import importlib.util
import shutil
import sys
from pathlib import Path

import pytest

import relframe as rf
from relframe.external import process

TUNNEL = Path(__file__).parents[2] / "examples/tunnel"
ROCK = {"E": 2e9, "nu": 0.25, "c": 0.5e6, "tan_phi": 0.65, "sx": 25.1e6, "sy": 11.3e6, "sz": 6.5e6}
ROCK |= {"sx_gradient": 82e3, "sy_gradient": 33e3, "sz_gradient": 26e3}
START = "echo relframe-start 700 1.23457e-07 end\n"
STABLE = "echo relframe-check 5700 1e-06 1 end\n"

needs_stub = pytest.mark.skipif(
    not importlib.util.find_spec("numba"), reason="the stub needs numba"
)


@pytest.fixture
def tunnel(tmp_path):
    def tunnel(ending="", **options):
        shutil.copy(TUNNEL / "tunnel.f3grid", tmp_path)
        (tmp_path / "Söder's.dat").write_text((TUNNEL / "tunnel.dat").read_text() + ending)
        options |= {"data_file": "Söder's.dat", "files": ["tunnel.f3grid"], "base_dir": tmp_path}
        return rf.adapter("flac3d", executable="flac3d-stub", **options)

    return tunnel


@pytest.fixture
def console(tmp_path):
    """A console that prints what it is told to, and then waits as the real one does."""
    if sys.platform == "win32":
        pytest.skip("the console uses sh")

    def console(script="", data="model new", **options):
        (tmp_path / "flac3d700_console").write_text(f"#!/bin/sh\n{script}\nsleep 600\n")
        (tmp_path / "model.dat").write_text(data)
        options = {"data_file": "model.dat", "base_dir": tmp_path, **options}
        return rf.adapter("flac3d", executable="./flac3d700_console", **options)

    return console


@needs_stub
def test_the_stub_gives_both_verdicts_and_a_displacement(run, tunnel):
    fish = "fish define wall\n  wall = -1000 * gp.disp.x(gp.near(5,0,-1))\nend\nprogram return\n"
    model = tunnel(fish, outputs={"wall_mm": {"fish": "wall"}})
    stable = run(model, **ROCK).outputs
    collapsed = run(model, **ROCK | {"c": 0.05e6, "tan_phi": 0.065}).outputs
    assert (stable["failed"], stable["steps"]) == (False, 5_000)
    assert collapsed["failed"] and 20_000 <= collapsed["steps"] < 100_000
    assert collapsed["history"][-1] == [collapsed["steps"], collapsed["ratio"]]
    assert 10 < stable["wall_mm"] < collapsed["wall_mm"]
    assert "stub" in model.solver and "not for design" in model.solver


@needs_stub
def test_an_error_in_the_stub_is_a_crash_with_its_place(run, tunnel):
    outcome = run(tunnel("zone propperty friction 30\n"), **ROCK)
    assert "*** " in outcome.crash and "While processing line" in outcome.log
    wrapper = Path(outcome.folder, "wrapper.dat").read_bytes()
    assert wrapper.isascii() and b"\r" not in wrapper


def test_echoes_banners_and_endless_rows_raise_no_alarm(run, console):
    script = f"""
        echo '**********************'; echo '***  FLAC3D 7.00  ***'; echo '* *** Itasca'
        echo 'flac3d>; *** stage 1'; echo "flac3d>[io.out('*** stage 2')]"; echo 'flac3d>'
        sed 's/^/flac3d>/' "$1"
        printf 'flac3d>'; sleep 0.2; echo 'model new'
        {START}
        seq 30000 | tr '\\n' '\\345'
        {STABLE}"""
    model = console(script)
    assert run(model).outputs["history"] == [[5_000, 1e-6]]
    assert model.solver == "FLAC3D (flac3d700_console)"


@pytest.mark.parametrize(
    ("script", "reason"),
    [
        ("echo '*** Bad parameter 3.'", "*** Bad parameter 3."),
        (START + "printf '  12 1.0e+00'; echo '*** Out of memory'\n" + STABLE, "Out of memory"),
        ("echo '    While compiling line 3 of source a.dat.'", "While compiling line 3"),
        ("echo '*** Illegal geometry..'", "Illegal geometry"),
        ("printf '100%% flac3d>'", "at its prompt"),
        (START + "exit", "before the convergence rule"),
        ("echo relframe-start 0 0.000000 end", "too coarse"),
        (START + "echo relframe-check 5700 -nan 0 end", "NaN"),
    ],
)
def test_crashes(run, console, monkeypatch, script, reason):
    monkeypatch.setattr(process, "_QUIET_SECONDS", 0.1)
    assert reason in run(console(script)).crash


def test_illegal_geometry_is_a_collapse_while_cycling_or_if_declared(run, console):
    error = "echo '*** Illegal geometry..'"
    assert run(console(START + error)).outputs == {"failed": True}
    assert run(console(error, failure_patterns=["Illegal geom"])).outputs == {"failed": True}


def test_rounding_of_the_printed_ratio_cannot_change_the_verdict(run, console):
    model = console(START + "echo relframe-check 5700 1.00000e-05 1 end")
    assert run(model).outputs["failed"] is False


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ("model new\nProgram Quit ; done", {}, "model.dat, line 2: 'program quit'"),
        ("model solve time-total 20", {}, "runs to its own end.*line 1"),
        ("model solve", {"outputs": {"f": {"fish": "global.fos"}}}, "never runs"),
        ("model restore 'a'", {"outputs": {"f": {"fish": "global.foss"}}}, "mean 'global.fos'"),
        ("; wal\nfish define wall\nend", {"outputs": {"w": {"fish": "wal"}}}, "print 0"),
        ("", {"outputs": {"w": {"fish": "a)\nprogram quit"}}}, "must name a FISH"),
        ("", {"outputs": {"w": {"regex": "a"}}}, "must name a FISH"),
        ("", {"convergence": {"check_every": 1, "max_steps": 10**9}}, "Raise check_every"),
    ],
)
def test_refused_before_any_run(console, data, options, message):
    with pytest.raises(rf.InputError, match=message):
        console(data=data, **options)


def test_earlier_stages_may_solve(run, console):
    data = "model solve\nfish define f\n  exit\nend\nzone cmodel assign null\n; program quit"
    assert run(console(START + STABLE, data)).outputs["failed"] is False


def test_the_fingerprint_follows_the_rule_but_not_the_timeout(console):
    first = console().fingerprint()
    assert console(timeout=60, convergence={"tolerance": 1e-5}).fingerprint() == first
    assert console(convergence={"min_fall": 0.1}).fingerprint() != first
    assert console(data="model new\n;").fingerprint() != first


def test_a_file_that_leaves_the_cycling_to_the_rule_keeps_its_released_wrapper(run, console):
    model = console("exit", "[global w = 1]", outputs={"w": {"fish": "w"}})
    wrapper = Path(run(model).folder, "wrapper.dat").read_bytes()
    assert hashlib.sha256(wrapper).hexdigest()[:16] == "ff441debf4c3da10"


def test_a_dynamic_analysis_is_not_cycled_past_its_end(run, console):
    script = 'grep -q "model cycle" *.dat && exit; echo relframe-outputs  0.25 20 end'
    outputs = {"slip": {"fish": "slip"}, "time": {"fish": "dynamic.time.total"}}
    model = console(script, "model solve time-total 20\n[slip = 1]", outputs=outputs)
    assert run(model).outputs == {"slip": 0.25, "time": 20}


def test_a_factor_of_safety_that_was_not_found_is_no_failure(run, console):
    model = console("echo relframe-outputs  0 end", "model factor-of-safety bracket 1 2")
    assert "no factor of safety" in run(model).crash


def test_a_template_must_end_in_one_way(run, console):
    data = "model solve time-total 2\n{% if x > 0 %}\nmodel new\nmodel solve\n{% endif %}"
    with pytest.raises(rf.InputError, match="ends in another way"):
        run(console(data=data), x=-1.0)


WALL = "[global wall = -1000 * gp.disp.x(gp.near(5,0,-1))]\n"
WEAK = ROCK | {"c": 0.05e6, "tan_phi": 0.065}


@needs_stub
@pytest.mark.parametrize(
    "ending",
    [
        "mod solve\n" + WALL + "program quit\nzone explode",
        "fish define go\ncommand\nmodel ...\nsolve\nendcommand\n"
        + WALL[1:-2]
        + "\ncommand\nquit\nendcommand\nend\n[go]",
    ],
)
def test_a_closing_solve_gives_what_the_rule_gives_alone(run, tunnel, ending):
    outputs = {"wall_mm": {"fish": "wall"}}
    alone = tunnel(f"fish define wall\n{WALL[8:-2]}\nend", outputs=outputs)
    model = tunnel(ending, outputs=outputs)
    assert run(model, **ROCK).outputs == run(alone, **ROCK).outputs
    collapsed = dict(run(alone, **WEAK).outputs)
    del collapsed["wall_mm"]  # The line that sets it is never reached.
    assert run(model, **WEAK).outputs == collapsed


@needs_stub
def test_a_solves_own_limits_decide(run, tunnel):
    short = run(tunnel("model solve ratio 1e-5 cycles 300\n"), **ROCK).outputs
    assert (short["failed"], short["steps"]) == (True, 300)
    either = run(tunnel("model solve ratio-av 1e-9 ratio-local 1 cycles 300\n"), **ROCK).outputs
    both = run(tunnel("model solve ratio-av 1 and ratio-local 1e-30\n"), **WEAK).outputs
    assert (either["failed"], both["failed"]) == (False, True)


@needs_stub
@pytest.mark.parametrize(
    "ending", ["model solve\nhistory export 1", "model solve elastic", "model solve elastic only"]
)
def test_other_endings_reach_a_verdict(run, tunnel, ending):
    assert run(tunnel(ending), **ROCK).outputs["failed"] is False


def test_a_failure_that_becomes_stable_lacks_what_follows_the_solve(run, console):
    def model(**convergence):
        script = START + "echo relframe-check 1000 5e-05 0 end"
        data = "model solve ratio 1e-5 cycles 300\n[w = 1]"
        return console(script, data, outputs={"w": {"fish": "w"}}, convergence=convergence)

    outcome = run(model())
    reread = model(tolerance=1e-4).reread_outcome(outcome, model().split_fingerprint().reading)
    assert (outcome.outputs["failed"], reread.outputs["failed"]) == (True, False)
    assert reread.outputs["w"] is None
