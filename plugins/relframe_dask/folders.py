"""A kept job folder's way from a worker to the output folder, as a zip archive."""

import io
import zipfile
from pathlib import Path

MOST_BYTES = 50_000_000
_MOST_FILES = 5_000
LEFT_OUT = "relframe-left-out.txt"


def packed(folder: Path, most_bytes: int = MOST_BYTES) -> bytes:
    """The smallest files, as many as fit: they are the logs and inputs that explain a crash."""
    files = [path for path in folder.rglob("*") if path.is_file() and not path.is_symlink()]
    buffer, room, left_out = io.BytesIO(), most_bytes, []
    with zipfile.ZipFile(
        buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False
    ) as archive:
        for count, (size, path) in enumerate(sorted((p.stat().st_size, p) for p in files)):
            name = path.relative_to(folder).as_posix().encode(errors="replace").decode()
            try:
                if size <= room and count < _MOST_FILES:
                    archive.write(path, name)
                    room -= size
                else:
                    left_out.append(f"{name}: {size:,} bytes")
            except OSError as error:
                left_out.append(f"{name}: {error.strerror}")
        if left_out:
            heading = f"Not brought back from the worker (the limit is {most_bytes:,} bytes):"
            archive.writestr(LEFT_OUT, "\n".join([heading, *left_out[-_MOST_FILES:], ""]))
    return buffer.getvalue()


def unpack(content: bytes, folder: Path) -> None:
    folder.mkdir(parents=True)
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for member in archive.infolist():
            path = Path(archive.extract(member, folder))
            if member.external_attr >> 16 & 0o100:
                path.chmod(0o755)
