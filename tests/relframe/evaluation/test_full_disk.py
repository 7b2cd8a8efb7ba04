import errno
import shutil

import pytest

import relframe as rf


def limited_to(size):
    import resource

    return {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))}


def test_a_store_that_cannot_grow_stops_the_run_and_it_resumes(site):
    site.write(budget=100)
    undisturbed = rf.load_study(site.study).run(out=site.folder / "calm", workers=8)
    (site.folder / "starts").unlink()
    for size in (5_000, 300_000):
        process = site.start("--workers", 2, **limited_to(size))
        stderr = process.communicate(timeout=120)[1]
        assert process.returncode == 1
        assert "disk is full" in stderr
        assert "Traceback" not in stderr
    resumed = rf.load_study(site.study).run(workers=8)
    assert (resumed.pf, resumed.interval) == (undisturbed.pf, undisturbed.interval)
    assert resumed.cache_hits > 0
    assert len(site.words("starts")) <= 100 + 2


def test_a_solver_whose_file_is_cut_short_gives_no_answer_even_if_it_ends_well(site):
    (site.folder / "extra").write_text("exec 2>/dev/null; head -c 900000 /dev/zero > field.dat")
    process = site.start(**limited_to(800_000))
    assert "'field.dat' reached the file size limit" in process.communicate(timeout=120)[1]
    assert site.status()["stored_runs"] == 0


@pytest.mark.parametrize("declared", ["", "failure_exit_codes = [3]"])
def test_a_solver_that_blames_the_disk_is_neither_crash_nor_failure(site, declared):
    site.write(more=declared)
    (site.folder / "extra").write_text("echo 'write: No space left on device'; exit 3")
    with pytest.raises(rf.RelframeError, match="disk space"):
        rf.load_study(site.study).run()
    assert site.status()["stored_runs"] == 0
    assert not (site.out / "jobs").exists()


@pytest.mark.parametrize(("ending", "free"), [("exit 1", 1_000_000), ("", 0)])
def test_a_silent_solver_on_a_full_disk_is_not_stored(site, monkeypatch, ending, free):
    (site.folder / "extra").write_text(ending)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: (10**9, 10**9 - free, free))
    with pytest.raises(rf.RelframeError, match="kB left"):
        rf.load_study(site.study).run()
    assert site.status()["stored_runs"] == 0


def test_a_python_model_on_a_full_disk_is_no_crash():
    def model(values):
        raise OSError(errno.ENOSPC, "Kein Speicherplatz")

    problem = rf.Problem({"load": rf.dist("normal", mean=0, std=1)}, rf.Function(model))
    with pytest.raises(rf.RelframeError, match="disk space"):
        rf.estimate(problem, "monte_carlo", budget=5, out="out", on_crash="safe")


def test_an_output_folder_that_cannot_be_made_is_bad_input(site):
    with pytest.raises(rf.InputError, match="cannot be used"):
        rf.load_study(site.study).run(out=site.study / "out")
    assert not site.words("starts")
