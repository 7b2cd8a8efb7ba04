import numpy as np
import pytest

from relframe_flac3d_stub.errors import CommandError
from relframe_flac3d_stub.session import Session

ROCK = "zone cmodel assign mohr-coulomb\nzone property young 1e9 poisson 0.25 density 2000"
COLUMN = """zone gridpoint fix velocity-x
    zone gridpoint fix velocity-z range position-z 0
    model gravity 10"""


def stress(session, component, z=0.5):
    return session.evaluate(f"zone.stress.{component}(zone.near(0.5, 0.5, {z}))")


def strain_one_zone(block, properties, rate):
    session = block(1, 1)
    session.run(f"""{ROCK}
        zone property {properties}
        zone gridpoint fix velocity-x range position-x 0
        zone gridpoint fix velocity-z range position-z 0
        zone gridpoint fix velocity-z {rate} range position-z 1
        model cycle 20000""")
    return session


def test_unconfined_compression_yields_and_dilates(block):
    session = strain_one_zone(block, "cohesion 1e5 friction 30 dilation 10", -1e-7)
    assert stress(session, "zz") == pytest.approx(-2e5 * np.sqrt(3), rel=1e-3)
    session.run("zone gridpoint initialize displacement (0,0,0)\nmodel cycle 10000")
    spreading = session.evaluate("gp.disp.x(gp.near(1, 0, 1))")
    assert spreading == pytest.approx(1e-3 * np.tan(np.radians(50)) ** 2, rel=1e-3)


@pytest.mark.parametrize(("tension", "cut_off"), [(0, 0), (2e4, 2e4)])
def test_tension_is_cut_off(block, tension, cut_off):
    session = strain_one_zone(block, f"cohesion 1e5 friction 30 tension {tension}", 1e-6)
    assert stress(session, "zz") == pytest.approx(cut_off, abs=20)


@pytest.mark.parametrize("principal", [(-1, -9, -2), (-8, -1, -9), (-9, -3, -1), (5, 4, 3)])
def test_any_stress_returns_to_the_yield_surface(block, principal):
    session = block(1, 1)
    session.run(f"{ROCK}\nzone property cohesion 1e5 friction 30 tension 1e9")
    for component, value in zip(["xx", "yy", "zz"], principal, strict=True):
        session.run(f"zone initialize stress-{component} {value}e6")
    session.run("zone gridpoint fix velocity\nmodel cycle 200")
    low, _, high = sorted(stress(session, component) for component in ["xx", "yy", "zz"])
    assert low - 3 * high + 2e5 * np.sqrt(3) == pytest.approx(0, abs=1)


def test_ratios_follow_their_definitions(block):
    # Before anything moves, each gridpoint feels 5 kN of weight, and the stress pushes on it
    # with 1 kN. Only the top ones are free: net 4 kN each, of 6 kN on each of the four.
    session = block(1, 1)
    session.run(f"{ROCK}\nzone property cohesion 1e9\n{COLUMN}\nzone initialize stress-zz -2e3")
    assert session.cycle(1) == pytest.approx(8 / 24)
    assert session.evaluate("zone.mech.ratio.local") == pytest.approx(4 / 6)
    assert session.evaluate("zone.mech.ratio.max") == pytest.approx(4 / 6)


def test_gravity_gives_the_weight_of_the_ground(block):
    session = block(2, 10)
    session.run(f"{ROCK}\n{COLUMN}\nmodel solve elastic only ratio 1e-8")
    assert stress(session, "zz") == pytest.approx(-9.5 * 2e4, rel=1e-4)
    assert stress(session, "xx") == pytest.approx(-9.5 * 2e4 / 3, rel=1e-4)
    assert session.evaluate("gp.disp.z(gp.near(0, 0, 10))") == pytest.approx(-1e6 / 1.2e9, rel=1e-4)


def test_initialized_stresses_are_in_equilibrium(block):
    session = block(2, 10)
    session.run(f"""{ROCK}
        zone property cohesion 1e6
        zone property density 1000 range position-z 6 10
        {COLUMN}
        zone cmodel assign null range position-z 8 10
        zone initialize-stresses ratio 0.5""")
    assert stress(session, "xx") == pytest.approx(-0.5 * (2 * 1e4 + 5.5 * 2e4))
    assert session.cycle(1) < 1e-12


def test_blocks_and_edits_between_them_do_not_change_the_path(tunnel_folder, tunnel_text):
    whole, parts = Session(tunnel_folder), Session(tunnel_folder)
    whole.run(tunnel_text())
    parts.run(tunnel_text() + "\nmodel cycle 70\nzone group 'any'\nmodel step 130")
    assert parts.cycle(100) == whole.cycle(300)
    assert parts.evaluate("global.step") == 300


def test_solve_stops_at_the_first_limit(block, printed):
    session = block(2, 10)
    session.run(f"{ROCK}\n{COLUMN}\nmodel solve ratio-average 1e-5 cycles 20")
    assert "--- Global cycle limit of 20 met." in printed[-1]
    session.run("model solve")
    assert "--- Limit ratio-average of 1.0000e-05 met" in printed[-1]
    assert 1e-6 < session.evaluate("zone.mech.ratio.avg") < 1e-5


def test_overflow_is_an_error_not_a_ratio(block):
    session = block(2, 2)
    session.run(f"{ROCK}\nzone initialize stress-xx -1e300")
    with pytest.raises(CommandError, match="overflowed"):
        session.cycle(10)
