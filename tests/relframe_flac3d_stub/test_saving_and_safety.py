import pickle

import pytest

from relframe_flac3d_stub.errors import CommandError
from relframe_flac3d_stub.session import Session

# An unconfined column of clay, which carries twice its cohesion: 1.6 times the load.
COLUMN = """
zone cmodel assign mohr-coulomb
zone property bulk 1e8 shear 3e7 cohesion 80e3 tension 1e9
zone initialize stress-zz -100e3
zone initialize stress-yy -50e3
zone face apply stress-normal -100e3 range position-z 4
zone gridpoint fix velocity-z range position-z 0
"""


def test_a_restored_state_goes_on_bit_for_bit(tunnel_folder, tunnel_text, tmp_path):
    session = Session(tunnel_folder)
    session.run(tunnel_text() + "\nfish define wall\nwall = gp.disp.x(place)\nend")
    session.run(f"[place = gp.near(5,0,-1)]\nmodel cycle 100\nmodel save '{tmp_path}/early'")
    other = Session(tmp_path)
    other.run("[forgotten = 1]\nmod rest 'early.sav'")
    assert other.cycle(200) == session.cycle(200)
    assert other.evaluate("wall") == session.evaluate("wall") < 0
    assert other.evaluate("global.step") == 300
    with pytest.raises(CommandError, match="knows no FISH"):
        other.evaluate("forgotten")


def test_only_the_stubs_own_states_are_restored(tmp_path):
    session, state = Session(tmp_path), tmp_path / "a.sav"
    session.run("model save 'a'")
    whole = state.read_bytes()
    for content, message in [
        (b"Itasca", "not saved by the stub"),
        (whole[:-20], "damaged"),
        (whole.partition(b"\n")[0] + b"\n" + pickle.dumps(print), "damaged"),
    ]:
        state.write_bytes(content)
        with pytest.raises(CommandError, match=message):
            session.run("model restore 'a'")


def test_the_factor_of_safety_of_a_column(block, tmp_path):
    session = block(2, 4)
    session.run(COLUMN + "model factor-of-safety characteristic-steps 2000 filename 'column'")
    assert session.evaluate("global.fos") == pytest.approx(1.6, rel=0.005)
    assert session.evaluate("zone.prop(zone.find(1), 'cohesion')") == 80e3
    session.run("model restore 'column-Unstable'")
    assert session.evaluate("zone.prop(zone.find(1), 'cohesion')") < 50e3


@pytest.mark.parametrize(("bracket", "found"), [("1.5 1.5", 1.5), ("1.7 2", 0), ("1 1.2", 0)])
def test_brackets(block, bracket, found):
    session = block(2, 4)
    session.run(COLUMN + f"model factor-of-safety characteristic-steps 2000 bracket {bracket}")
    assert session.evaluate("global.fos") == found


def test_fixing_nodes_without_their_axes_is_remarked_on(tunnel_folder, tunnel_text, printed):
    Session(tunnel_folder, printed.append).run(tunnel_text())
    assert "each node's own" not in "".join(printed)
    Session(tunnel_folder, printed.append).run(
        tunnel_text().replace("fix system-local", "fix rotation-x")
    )
    assert "each node's own" in "".join(printed)
