"""Telling whether a solver run met a full disk, which says nothing about its inputs.

Such a run may crash, end with a code that is declared to mean failure, or even succeed with a
number that is cut short. None of these may reach the store.
"""

import errno
import re
import shutil
import sys
import tempfile
from pathlib import Path

from relframe.contracts.files import end_of

_COMPLAINT = re.compile(
    r"no space left on device|disk quota exceeded|not enough space on the disk|disk is full"
    r"|file size limit exceeded|(\[Errno 27\]|:) File too large|\[Errno 28\]",
    re.IGNORECASE,
)
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_LEAST_FREE_BYTES = 64 * 1024
# By the time we look, the solver or another run may have removed some of its files.
_LEAST_FREE_BYTES_AFTER_A_CRASH = 4 * 1024 * 1024


def refuse_complaint(text: str) -> None:
    """Raise `OSError` if a crash's own words blame the disk."""
    if found := _COMPLAINT.search(text):
        raise OSError(errno.ENOSPC, f"The solver ran out of disk space ({found[0].lstrip(': ')})")


def refuse_full_disk(folder: Path, *, went_badly: bool) -> None:
    """Raise `OSError` if the run that has just ended in `folder` may have lacked room."""
    if not folder.is_dir():
        return
    total, _, free = shutil.disk_usage(folder)
    least = _LEAST_FREE_BYTES_AFTER_A_CRASH if went_badly else _LEAST_FREE_BYTES
    if total and free < least:  # Some network file systems report no size.
        raise OSError(errno.ENOSPC, f"The disk of the job folders has only {free // 1024} kB left")
    _refuse_size_limit(folder)
    if went_badly:
        _try_writing(folder)
        for log in folder.glob("*.log"):
            refuse_complaint(end_of(log))


def _refuse_size_limit(folder: Path) -> None:
    if sys.platform == "win32":
        return
    import resource

    limit = resource.getrlimit(resource.RLIMIT_FSIZE)[0]
    if limit == resource.RLIM_INFINITY:
        return
    for path in folder.rglob("*"):
        if path.lstat().st_size >= limit and path.is_file():
            raise OSError(errno.EFBIG, f"The solver's '{path.name}' reached the file size limit")


def _try_writing(folder: Path) -> None:
    """A quota does not show in the free space."""
    try:
        with tempfile.TemporaryFile(dir=folder) as probe:
            probe.write(bytes(_LEAST_FREE_BYTES))
    except OSError as error:
        if error.errno in _NO_ROOM:
            raise
