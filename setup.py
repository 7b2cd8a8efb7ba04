"""Puts examples/ into the wheel, for ``relframe init``. All else is in pyproject.toml."""

import runpy
import shutil
from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py

# Not imported: relframe's dependencies are absent while it is built.
example_files = runpy.run_path("relframe/cli/example_files.py")


class BuildWithExamples(build_py):
    def run(self) -> None:
        super().run()
        if self.editable_mode:
            return
        target = Path(self.build_lib, "relframe", "cli", example_files["IN_THE_WHEEL"])
        shutil.rmtree(target, ignore_errors=True)
        for name, content in example_files["files_of"](Path("examples")).items():
            (target / name).parent.mkdir(parents=True, exist_ok=True)
            (target / name).write_bytes(content)


setup(cmdclass={"build_py": BuildWithExamples})
