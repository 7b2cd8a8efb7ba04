import pickle
import shutil
import sys

import pytest

from relframe import InputError
from relframe.external import Program
from relframe.plugin import Crash, Job

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the solvers use sh")


@pytest.fixture
def study(tmp_path):
    folder = tmp_path / "Tunnel på Söder" / "case 1"
    (folder / "bin").mkdir(parents=True)
    for script in (folder / "bin/solve", folder / "solve.sh", folder.parent / "common.sh"):
        script.write_text('#!/bin/sh\necho "one $1" > out\n')
        script.chmod(0o755)
    return folder


def output(program, folder, **inputs):
    folder.mkdir()
    program.check(inputs)
    with program.start(inputs, Job(folder)) as process:
        process.wait(success=[0])
        return process.read_text("out").strip()


@pytest.mark.parametrize(
    "command",
    [["bin/solve"], ["bin\\solve"], ["./solve.sh"], ["sh", "solve.sh"], ["sh", "../common.sh"]],
)
def test_own_programs_travel_and_count_by_content(study, tmp_path, command):
    program = Program([*command, "{{ x }}"], base_dir=study)
    assert output(program, tmp_path / "jöb 1", x=1.5) == "one 1.5"

    moved = shutil.move(study.parent, tmp_path / "elsewhere") / study.name
    assert output(pickle.loads(pickle.dumps(program)), tmp_path / "jöb 2", x=2.5) == "one 2.5"
    assert Program([*command, "{{ x }}"], base_dir=moved).fingerprint() == program.fingerprint()

    (moved / command[-1].replace("\\", "/")).write_text("#!/bin/sh\necho two > out\n")
    assert Program([*command, "{{ x }}"], base_dir=moved).fingerprint() != program.fingerprint()


def test_an_edit_during_a_study_does_not_reach_its_runs(study, tmp_path):
    program = Program(["bin/solve"], base_dir=study)
    (study / "bin/solve").write_text("#!/bin/sh\necho edited > out\n")
    assert output(program, tmp_path / "job") == "one"


@pytest.mark.parametrize("interpreter", [[], ["sh"]])
def test_a_script_with_a_full_path_counts_by_content(study, tmp_path, interpreter):
    command = [*interpreter, study.parent / "common.sh"]
    program = Program(command, base_dir=study)
    assert output(program, tmp_path / "job") == "one"
    command[-1].write_text("#!/bin/sh\n")
    assert Program(command, base_dir=study).fingerprint() != program.fingerprint()


def test_folders_are_copied_whole(study, tmp_path):
    program = Program(["sh", "-c", "bin/solve $0", "a b;$c"], files=["bin"], base_dir=study)
    assert output(program, tmp_path / "job") == "one a"


def test_a_bare_name_is_sought_beside_python_first(study, tmp_path, monkeypatch):
    shutil.copy(study / "bin/solve", study / "bin/python")
    monkeypatch.setenv("PATH", str(study / "bin"))
    line = "import sys; print(sys.prefix, file=open('out', 'w'))"
    assert output(Program(["python", "-c", line], base_dir=study), tmp_path / "a") == sys.prefix
    assert output(Program(["solve"], base_dir=study), tmp_path / "b") == "one"


@pytest.mark.parametrize(
    ("command", "options", "message"),
    [
        (["no-such-solver"], {}, "'no-such-solver' was not found.*beside Python.*/bin"),
        (["solve.sh"], {}, r"write '\./solve\.sh'"),
        (["/no/such/solver"], {}, "was not found"),
        (["bin/solv"], {}, "mean 'solve'"),
        (["sh", "solv.sh"], {}, "mean 'solve.sh'"),
        ("sh solve.sh", {}, "in a list"),
        ([], {}, "in a list"),
        (["sh", "{{ y }}"], {}, "'y' is not an input"),
        (["sh"], {"timeout": 0}, "timeout"),
        (["sh"], {"files": ["."]}, "holds the study itself"),
    ],
)
def test_refused_before_any_run(study, tmp_path, command, options, message):
    with pytest.raises(InputError, match=message):
        output(Program(command, base_dir=study, **options), tmp_path / "job", x=1.0)
    assert not list(tmp_path.glob("job/*"))


def test_a_program_is_sought_on_the_machine_that_runs_it(study, tmp_path, monkeypatch):
    program = Program(["solve", "{{ x }}"], base_dir=study)
    assert program.check({"x": 1.0}) == {"x"}
    monkeypatch.setenv("PATH", str(study / "bin"))
    assert output(program, tmp_path / "job", x=1.0) == "one 1.0"


def test_two_files_cannot_share_a_name(study):
    shutil.copy(study / "solve.sh", study / "common.sh")
    with pytest.raises(InputError, match="taken"):
        Program(["sh"], files=["common.sh", "../common.sh"], base_dir=study)


def test_a_script_without_an_interpreter_is_explained(study, tmp_path):
    (study / "model.py").write_text("print(1)")
    with pytest.raises(InputError, match=r"cannot be started.*interpreter"):
        output(Program(["./model.py"], base_dir=study), tmp_path / "job")


def test_a_copied_output_is_stale_until_it_is_rewritten(study, tmp_path):
    (study / "out").write_text("one \n")
    with pytest.raises(Crash, match="stale"):
        output(Program(["true"], files=["out"], base_dir=study), tmp_path / "a")
    assert output(Program(["bin/solve"], files=["out"], base_dir=study), tmp_path / "b") == "one"


def test_a_copied_output_that_is_only_added_to_is_stale(study, tmp_path):
    (study / "out").write_text("1.5\n")
    program = Program(["sh", "-c", "echo no licence >> out"], files=["out"], base_dir=study)
    with pytest.raises(Crash, match="stale"):
        output(program, tmp_path / "job")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_output_files_in_any_usual_encoding(study, tmp_path, encoding):
    (study / "in").write_bytes("höjd\r\n1".encode(encoding))
    program = Program(["cp", "in", "out"], files=["in"], base_dir=study)
    assert output(program, tmp_path / "job") == "höjd\n1"


@pytest.mark.parametrize("sign", "><|")
def test_a_shell_sign_gets_advice(sign, tmp_path):
    with pytest.raises(InputError, match="No shell is used"):
        Program(["solver", sign, "out.txt"], base_dir=tmp_path)
    Program(["cmd.exe", "/c", "solver", sign, "out.txt"], base_dir=tmp_path)
