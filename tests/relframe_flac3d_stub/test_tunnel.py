import numpy as np
import pytest

from relframe_flac3d_stub.session import Session


@pytest.fixture
def tunnel(tunnel_folder, tunnel_text):
    def start(**values):
        session = Session(tunnel_folder)
        session.run(tunnel_text(**values))
        return session

    return start


def test_mean_inputs_settle_and_the_wall_moves_in(tunnel):
    session = tunnel()
    assert session.cycle(5000) < 1e-5
    assert -0.5 < session.evaluate("gp.disp.x(gp.near(5, 0, -1))") < -0.05


def test_a_sixth_of_the_strength_collapses(tunnel):
    assert tunnel(c=0.5e6 / 6, tan_phi=0.65 / 6).cycle(20000) > 1e-4


def test_extreme_inputs_stay_finite(tunnel):
    rng = np.random.default_rng(0)
    extremes = {
        "E": (1e8, 4e10),
        "nu": (0.1, 0.6),
        "c": (5e3, 5e6),
        "tan_phi": (0.005, 8.0),
        "sx": (1e5, 3e9),
        "sy": (1e5, 1e9),
        "sz": (5e5, 7e7),
    }
    for _ in range(40):
        session = tunnel(**{name: float(rng.choice(ends)) for name, ends in extremes.items()})
        assert 0 <= session.cycle(5000) < 1
        assert abs(session.evaluate("zone.stress.xx(zone.near(6, 0, 0))")) < 1e10
