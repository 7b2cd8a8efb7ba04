"""The program `flac3d-stub`, which behaves like FLAC3D's console, awkward habits included.

It does not exit after an error or at the end of its file, but waits at the prompt. Whatever
drives the real console has to cope with that, so whatever is tried on the stub must too.
"""

import gc
import io
import os
import sys
import time

from . import __version__
from .errors import CommandError

BANNER = f"FLAC3D stub {__version__} (a stand-in solver: not Itasca's FLAC3D, and not for design)"
_USAGE = f"""{BANNER}

usage: flac3d-stub [call | -b] [FILE]

Runs the data file, then waits at the prompt unless the file ends with `program quit`."""


def main() -> int:
    arguments = sys.argv[1:]
    if arguments in (["-h"], ["--help"], ["--version"]):
        print(BANNER if arguments == ["--version"] else _USAGE)
        return 0
    if len(arguments) == 2 and arguments[0] in ("call", "-b"):
        del arguments[0]
    if len(arguments) > 1 or any(argument.startswith("-") for argument in arguments):
        print(_USAGE, file=sys.stderr)
        return 2
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        return _run(arguments[0] if arguments else None)
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # nobody is listening any more
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1


def _write(text: str) -> None:
    sys.stdout.write(text)
    sys.stdout.flush()  # the reader decides from each line whether to let the run go on


def _run(file: str | None) -> int:
    _write(BANNER + "\n")
    # Start-up is most of a short run: no idle BLAS threads, no collections among the imports.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[variable] = "1"
    gc.disable()
    from .session import PROMPT, Quit, Session

    gc.freeze()
    gc.enable()

    session = Session(write=_write)
    typed = ""
    while True:
        try:
            if file:
                session.call(file)
            else:
                session.run(typed)
        except Quit:
            return 0
        except CommandError as error:
            _write(f"*** {error}\n")
        _write(PROMPT)
        file, typed = None, _wait_for_command()
        if not typed:
            return 0


def _wait_for_command() -> str:
    """Like the real console, listen only to a terminal."""
    while not (sys.stdin and sys.stdin.isatty()):
        time.sleep(3600)
    return sys.stdin.readline()
