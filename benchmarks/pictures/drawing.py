"""Writes the manual's pictures into docs/images, with few colours, so that they are small."""

import io
import os
import subprocess
import tempfile
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

from relframe.report.canvas import styled

ROOT = Path(__file__).parents[2]
IMAGES = ROOT / "docs/images"
PAGE_WIDTH = 860
CHROMIUM = (
    "chromium --headless --disable-gpu --hide-scrollbars --no-first-run "
    "--disable-background-networking --disable-component-update --disable-sync"
)


def save(figure: Figure, name: str) -> None:
    image = io.BytesIO()
    with styled():
        figure.savefig(image, format="png", dpi=110)
    _write(Image.open(image), name)


def screenshot(page: Path, name: str, height: int) -> None:
    """The top of a page, as Chromium shows it."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "page.png")
        flags = [f"--screenshot={file}", f"--user-data-dir={folder}/profile"]
        flags.append(f"--window-size={PAGE_WIDTH},{2 * height}")  # The frame takes a part of it.
        if hasattr(os, "geteuid") and os.geteuid() == 0:
            flags.append("--no-sandbox")
        command = [*CHROMIUM.split(), *flags, page.resolve().as_uri()]
        subprocess.run(command, check=True, capture_output=True)
        with Image.open(file) as image:
            _write(image.crop((0, 0, PAGE_WIDTH, height)), name)


def _write(image: Image.Image, name: str) -> None:
    few = image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    few.save(IMAGES / f"{name}.png", optimize=True)
