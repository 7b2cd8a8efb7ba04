import numpy as np
import pytest

from relframe_flac3d_stub.errors import CommandError

# Ground so soft that the support carries everything.
JELLY = "zone cmodel assign elastic\nzone property young 1 poisson 0"


def test_lining_ring_carries_pressure_in_hoop_compression(on_mesh):
    radius, angle = np.meshgrid([5, 5.001], np.linspace(0, np.pi / 2, 13), indexing="ij")
    session = on_mesh(radius * np.cos(angle), radius * np.sin(angle))
    session.run("""zone cmodel assign elastic
        zone property young 1e7 poisson 0
        zone gridpoint fix velocity-x range position-x 0
        zone gridpoint fix velocity-z range position-z 0
        zone face apply stress-normal -1e5
    """)
    # Lined on both sides, with only the outer pressure left on.
    for start in np.linspace(0, np.pi / 2, 13)[:-1]:
        middle = 5 * np.cos(np.pi / 48) * np.exp(1j * (start + np.pi / 48))
        face = f"range position-x {middle.real} position-z {middle.imag}"
        session.run(
            f"zone face apply stress-normal 0 {face}\nstructure shell create by-zone-face {face}"
        )
    session.run("""structure shell property isotropic 16e9 0.25 thickness 0.1
        structure node fix rotation-y range union position-x 0 position-z 0
        model solve ratio 1e-7 cycles 100000""")
    expected = -1e5 * 5**2 * (1 - 0.25**2) / (16e9 * 0.1)
    assert session.evaluate("gp.disp.x(gp.near(5, 0, 0))") == pytest.approx(expected, rel=0.01)


def test_lining_bends_like_a_cantilever(block):
    session = block(4, 1)
    session.run(f"""{JELLY}
        structure liner create by-zone-face range position-z 1
        structure liner cmodel assign elastic
        structure liner property young 12e9 poisson 0 thickness 0.1
        structure node fix velocity-x velocity-z rotation-y range position-x 0
        zone face apply stress-normal -100 range position-z 1
        model cycle 20000""")
    # Nodal loads of 100, 100, 100 and 50 N on a beam with EI = 1e6.
    expected = -sum(p * a**2 * (12 - a) for a, p in enumerate([100, 100, 100, 50], 1)) / 6e6
    assert session.evaluate("gp.disp.z(gp.near(4, 0, 1))") == pytest.approx(expected, rel=1e-3)


def pull_bolt(block, stress, extra):
    """One zone 2 m thick with a bolt along its middle, so the bolt takes 2 * stress."""
    session = block(1, 1, thickness=2.0)
    session.run(f"""zone cmodel assign elastic
        zone property young 1e7 poisson 0
        zone gridpoint fix velocity-z
        zone gridpoint fix velocity-x range position-x 0
        structure pile create by-line (0,1,0.5) (1,1,0.5) segments 2
        structure pile property young 2e11 cross-sectional-area 5e-4 yield-tension 2e5 {extra}""")
    for load in np.linspace(0, stress, 51):  # a sudden load would overshoot
        session.run(f"zone face apply stress-normal {load} range position-x 1\nmodel cycle 500")
    return session.evaluate("gp.disp.x(gp.near(1, 0, 0))")


def test_bolt_stretches_then_yields_then_breaks(block):
    breaking = "tensile-failure-strain 0.043"
    assert pull_bolt(block, 3e4, breaking) == pytest.approx(3e4 / (1e7 + 1e8 / 2))
    assert pull_bolt(block, 2e5, breaking) == pytest.approx((2e5 - 1e5) / 1e7, rel=0.02)
    assert pull_bolt(block, 1e6, "") == pytest.approx((1e6 - 1e5) / 1e7, rel=0.02)
    assert pull_bolt(block, 1e6, breaking) == pytest.approx(1e6 / 1e7)


def test_bolt_outside_the_ground_is_refused(block):
    session = block(1, 1)
    session.run(f"""{JELLY}
        structure cable create by-line (0,0.5,0.5) (3,0.5,0.5)
        structure cable property young 2e11 cross-sectional-area 5e-4 yield-tension 2e5""")
    with pytest.raises(CommandError, match=r"x = 3, z = 0\.5 lies in no solid zone"):
        session.cycle(1)


def test_properties_without_effect_are_named(block, printed):
    block(1, 1).run(f"""{JELLY}
        structure cable create by-line (0,0.5,0.5) (1,0.5,0.5)
        structure cable property young 2e11 grout-cohesion 1e5""")
    assert "Without effect in the stub: grout-cohesion" in printed[-1]
