"""Files too large to hold in memory, such as saved states: their identity, and their digest."""

import hashlib
import os
import re
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from relframe.contracts.errors import RelframeError
from relframe.contracts.files import cache_folder, write_whole

LARGE_BYTES = 16 * 2**20
_PIECE_BYTES = 8 * 2**20
_SAMPLES, _SAMPLE_BYTES = 16, 4096
# Two writes within one tick of the file system's clock leave the same time. FAT's tick is 2 s.
_FINE_TICK_SECONDS, _COARSE_TICK_SECONDS = 0.02, 2.0
_received: dict[str, Path] = {}
"""The files that have been sent to this machine, by version."""


@dataclass(frozen=True)
class LargeFile:
    """A file that stays on disk, as it was when the study began."""

    origin: str
    """As text, since a worker may have another kind of paths."""
    executable: bool
    size: int
    modified: int
    sample: str
    """A digest of a few places in it."""
    version: str
    """Changes with any write, even one that keeps the size and puts the old time back."""

    @classmethod
    def at(cls, path: Path) -> Self:
        status = path.stat()
        tick = _FINE_TICK_SECONDS if status.st_mtime_ns % 10**9 else _COARSE_TICK_SECONDS
        if 0 <= (age := time.time() - max(status.st_mtime, status.st_ctime)) < tick:
            time.sleep(tick - age)
        sample = hashlib.sha256()
        with path.open("rb") as file:
            executable = os.access(path, os.X_OK) or file.read(2) == b"#!"
            for index in range(_SAMPLES + 1):
                file.seek(max(status.st_size - _SAMPLE_BYTES, 0) * index // _SAMPLES)
                sample.update(file.read(_SAMPLE_BYTES))
        looks = (status.st_size, status.st_mtime_ns, sample.hexdigest())
        identity = repr((str(path), status.st_ino, status.st_ctime_ns, *looks))
        version = hashlib.sha256(identity.encode()).hexdigest()[:24]
        return cls(str(path), executable, *looks, version)

    def check_unchanged(self) -> None:
        with suppress(OSError):
            now = self.at(Path(self.origin))
            if (now.size, now.modified, now.sample) == (self.size, self.modified, self.sample):
                return
        raise MissingFile(self)

    def pieces(self) -> Iterator[bytes]:
        """Each is checked before it is given, so none is from a file that was being saved."""
        self.check_unchanged()
        with Path(self.origin).open("rb") as file:
            while piece := file.read(_PIECE_BYTES):
                self.check_unchanged()
                yield piece

    @property
    def content(self) -> bytes:
        if (received := _received.get(self.version)) and received.exists():
            return received.read_bytes()
        self.check_unchanged()
        return Path(self.origin).read_bytes()


class MissingFile(RelframeError):
    """A run needs a large file that is not on its machine as it was when the study began.

    An executor can send it: call `pieces` where the study runs, give each piece in turn to
    `receive` where the run is to be, and try the run again.
    """

    def __init__(self, file: LargeFile, destination: str = "") -> None:
        super().__init__(
            f"The model's file '{file.origin}' has changed or gone since the study began, or "
            "cannot be read on this machine. The stored runs are kept; run the same command again."
        )
        self._file = file
        self._destination = destination

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._file, self._destination)

    @property
    def destination(self) -> str:
        """Where it is wanted. Runs at once on one machine may all ask for the same."""
        return self._destination

    def pieces(self) -> Iterator[tuple[int, bytes]]:
        """The file, as offsets and the bytes that start there."""
        for index, piece in enumerate(self._file.pieces()):
            yield index * _PIECE_BYTES, piece

    def receive(self, offset: int, piece: bytes) -> None:
        destination = Path(self._destination)
        draft = destination.with_suffix(".partial")
        draft.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("r+b" if offset else "wb") as file:
            file.seek(offset)
            file.write(piece)
        if offset + len(piece) == self._file.size:
            for outdated in set(draft.parent.iterdir()) - {draft}:
                outdated.unlink()
            draft.replace(destination)
            _received[self._file.version] = destination


Part = str | bytes | LargeFile
_begun: dict[str, Any] = {}
"""Digests that have taken all parts but the last, by the parts' versions."""


def digest_of(parts: Sequence[Part]) -> str:
    """A digest of the parts' contents. One that took a large file is remembered between starts."""
    if not any(isinstance(part, LargeFile) for part in parts):
        return _fed(hashlib.sha256(), parts).hexdigest()
    versions = [part.version if isinstance(part, LargeFile) else part for part in parts]

    def digest() -> str:
        if (start := digest_of(versions[:-1])) not in _begun:
            _begun[start] = _fed(hashlib.sha256(), parts[:-1])
        return _fed(_begun[start].copy(), parts[-1:]).hexdigest()

    return _remembered("fingerprints", digest_of(versions), digest)


def checksum_of(content: bytes | LargeFile) -> str:
    """The SHA-256 that other programs give for the file."""
    if isinstance(content, bytes):
        return hashlib.sha256(content).hexdigest()

    def checksum() -> str:
        digest = hashlib.sha256()
        for piece in content.pieces():
            digest.update(piece)
        return digest.hexdigest()

    try:
        return _remembered("checksums", content.version, checksum)
    except MissingFile:
        return "unknown: the file has changed since the study began"


def _remembered(kind: str, name: str, compute: Callable[[], str]) -> str:
    folder = cache_folder(kind)
    with suppress(OSError, ValueError):
        if folder and re.fullmatch("[0-9a-f]{64}", known := (folder / name).read_text()):
            return known
    digest = compute()
    if folder:
        with suppress(OSError):  # Without it, the next start is only slower.
            folder.mkdir(parents=True, exist_ok=True)
            write_whole(folder / name, digest)
    return digest


def _fed(digest: Any, parts: Sequence[Part]) -> Any:
    for part in parts:
        if isinstance(part, LargeFile):
            digest.update(b"%d:" % part.size)
            for piece in part.pieces():
                digest.update(piece)
        else:
            content = part if isinstance(part, bytes) else part.encode(errors="backslashreplace")
            digest.update(b"%d:" % len(content))
            digest.update(content)
    return digest
