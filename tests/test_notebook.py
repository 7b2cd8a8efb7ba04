"""The example notebook, in a real kernel."""

import json
import sys
from pathlib import Path

import pytest

NOTEBOOK = Path(__file__).parents[1] / "examples/footing.ipynb"
CHECKS = """
assert result.interval[0] < exact_pf < result.interval[1] < 2 * result.interval[0]
assert sweep.required_interval[0] < exact_width < sweep.required_interval[1]
assert not result.warnings and not sweep.warnings, (result.warnings, sweep.warnings)
"""


def test_it_is_kept_without_outputs():
    cells = json.loads(NOTEBOOK.read_text(encoding="utf-8"))["cells"]
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in cells)


def test_it_shows_its_results_and_finds_the_exact_answers(tmp_path, monkeypatch):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    # The machine's own "python3" kernel may belong to another environment.
    command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    kernel = tmp_path / "kernels/python3/kernel.json"
    kernel.parent.mkdir(parents=True)
    kernel.write_text(json.dumps({"argv": command, "display_name": "", "language": "python"}))
    for name in ("JUPYTER_PATH", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR"):
        monkeypatch.setenv(name, str(tmp_path))

    notebook = nbformat.read(NOTEBOOK, as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell(CHECKS))
    nbclient.NotebookClient(notebook, timeout=300).execute()

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    result, runs, sweep, curve = (o.data for o in outputs if o.output_type == "execute_result")
    assert "Target not met" in result["text/html"]
    assert "Required width" in sweep["text/html"]
    assert runs["image/png"] and curve["image/png"]
