import pytest

from relframe_flac3d_stub.errors import CommandError
from relframe_flac3d_stub.session import Quit, Session

ELASTIC = "zone cmodel assign elastic\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("plot create", r"parameter number 1 \(plot\)"),
        ("zone create brick", r"parameter number 2 \(create\)"),
        ("model cycle 1.5", "whole number"),
        ("model cycle 10 20", "end of the line"),
        ("model large-strain on", "small strain only"),
        ("model gravity 0 -10 0", "cannot act in y"),
        ("model cycle 1", "No zone has a constitutive model"),
        ("model new\nzone import 'mesh'\nmodel cycle 1", "large-strain off"),
        ("zone import 'none.f3grid'", "Unable to open"),
        ("program call 'a", "never closed"),
        (ELASTIC + "model solve", "Zone 1 has no bulk"),
        (ELASTIC + "zone property young 1e9\nmodel gravity 10\nmodel solve", "no density"),
        (ELASTIC + "zone property poisson 0.5", "poisson is 0.5"),
        (ELASTIC + "zone property young nan", "a number"),
        (ELASTIC + "zone property young 1e999", "a number"),
        (ELASTIC + "zone property cohesion 1", "model with the property cohesion"),
        (ELASTIC + "zone property young 1 range group 'rok'", "no group 'rok'"),
        (ELASTIC + "zone face apply stress-normal 1 range position-x 1", "no surface face"),
        (ELASTIC + "structure shell property thickness 1", "no shell element"),
        (ELASTIC + "structure cable create by-line (0,0,0) (0,1,0)", "same y"),
    ],
)
def test_bad_commands_say_what_and_where(block, text, message):
    with pytest.raises(CommandError, match=message) as caught:
        block(2, 2).run(text, "a.dat")
    line = text.count("\n") + 1
    assert str(caught.value).endswith(f"\n    While processing line {line} of source a.dat.")


@pytest.mark.parametrize(
    ("phrase", "count"),
    [
        ("position-x 0 2", 6),
        ("position-x 2 0 position-z 1 3 not", 2),
        ("union position-x 0 1 position-z 0 1", 6),
        ("position-x 0.4 tolerance 0.2", 3),
        ("position-y 2 3", 0),
        ("id 2 5", 4),
        ("GROUP 'Left' or 'top' not", 6),
    ],
)
def test_ranges(block, printed, phrase, count):
    block(4, 3).run(f"""zone group 'left' range position-x 0 1
        zone group 'top' range position-z 2 3
        zone cmodel assign elastic range {phrase}""")
    assert printed[-1] == f"--- Model elastic assigned to {count} zones.\n"


def test_gradient_is_taken_from_its_origin(block):
    session = block(2, 2)
    session.run(ELASTIC + "zone initialize stress-zz -100 gradient (1,0,10) origin (0,0,2)")
    session.run("zone initialize stress-xx -7")
    assert session.evaluate("zone.stress.zz(zone.near(1.5, 0, 0.5))") == pytest.approx(-113.5)


def test_files_call_each_other(tmp_path, printed):
    folder = tmp_path / "brå fall; 1"
    folder.mkdir()
    (folder / "outer.dat").write_text("program directory input\nprogram call 'inner' suppress")
    inner = "; lutning 45°\r\n[io.out('inner')]\r\nprogram return\r\nnot reached"
    (folder / "inner.dat").write_bytes(inner.encode("cp1252"))
    with pytest.raises(Quit):
        Session(tmp_path, printed.append).run(
            f"program call '{folder.name}/outer.dat'\nprogram quit"
        )
    assert printed[-2:] == ["inner\n", "flac3d>program quit\n"]


def test_a_file_that_calls_itself_is_stopped(tmp_path):
    (tmp_path / "a.dat").write_text("program call 'a.dat'")
    with pytest.raises(CommandError, match="deep"):
        Session(tmp_path).call("a.dat")
