"""An external program with its files: all that is needed to start it on any machine."""

import errno
import functools
import hashlib
import os
import platform
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path, PureWindowsPath
from typing import Any

from relframe.contracts.adapter import Adapter, Job
from relframe.contracts.errors import InputError
from relframe.contracts.files import short_name
from relframe.contracts.surroundings import checked_environment, checked_timeout, on_this_machine
from relframe.external.banner import Banner
from relframe.external.job_folder import HeldFile, JobFiles, WrittenFiles, plain_path
from relframe.external.large_files import checksum_of, digest_of
from relframe.external.process import Process
from relframe.external.templates import FilledLine, Template

_SCRIPTS = (
    *(".py", ".sh", ".bash", ".bat", ".cmd", ".ps1", ".pl", ".rb"),
    *(".m", ".r", ".jl", ".js", ".jar", ".tcl", ".lua", ".awk"),
)
_SHELL_SIGNS = (">", ">>", "<", "|", "2>", "2>&1", "&&")
_JOINING_SHELLS = ("cmd", "powershell", "pwsh")  # These make one line of their arguments.
_CANNOT_START = (errno.ENOENT, errno.EACCES, errno.ENOEXEC, errno.ENOTDIR)

_COMMAND_FILE = "relframe-command.txt"


class _ByHand(Job):
    """A job whose folder is only filled."""


class _Filled(BaseException):
    """Ends an adapter's `run` where the solver would start."""


class Program:
    """A command that runs in a job folder, without a shell. It can be pickled.

    Args:
        command: The program and its arguments, which may hold ``{{ }}``. A bare name is sought
            beside Python and then on ``PATH``. A script among the arguments is copied.
        base_dir: The folder that relative paths start from.
        files: Files and folders to copy into each job folder. One of 16 MB or more is not held in
            memory, and comes as a link to a working copy.
        top_files: Others to copy into its top, whichever folder they lie in.
        templates: Files to copy with the inputs filled in.
        timeout: Seconds after which a run is a crash.
        environment: Variables to add to the solver's environment. A ``PATH`` goes before the
            machine's own.
        number_format: How templates write a float, such as ``"%.12e"``. By default, exactly.
    """

    def __init__(
        self,
        command: Sequence[str | Path],
        *,
        base_dir: Path,
        files: Sequence[str | Path] = (),
        top_files: Sequence[str | Path] = (),
        templates: Sequence[str | Path] = (),
        timeout: float | None = None,
        environment: Mapping[str, Any] | None = None,
        number_format: str | None = None,
    ) -> None:
        if isinstance(command, str) or not command or not str(command[0]):
            raise InputError(
                f"The command is {command!r}. Give the program and each argument in a list, "
                'such as ["python", "beam.py", "beam.in"]; no shell is used.'
            )
        signs = [item for item in command if item in _SHELL_SIGNS]
        if signs and PureWindowsPath(command[0]).stem.lower() not in _JOINING_SHELLS:
            raise InputError(
                f"The command holds '{signs[0]}'. No shell is used, so it would be passed on as "
                "an argument. An output without 'file' reads the console. For a pipe or a "
                'redirection, use a script, or ["sh", "-c", "solver < job.in"].'
            )
        self._base_dir = Path(os.path.normpath(Path(base_dir).absolute()))
        self._timeout = checked_timeout(timeout)
        self._environment = checked_environment(environment)
        self._files = JobFiles(self._base_dir, number_format)
        for path in files:
            self._files.add(path)
        for path in top_files:
            self._files.add(path, at_top=True)
        for path in templates:
            self._files.add(path, is_template=True)
        self._defining: list[str | bytes] = []
        self._in_place: dict[str, str] = {}
        """The checksums of the user's code that runs where it lies."""
        self._banner = Banner(str(command[0]))
        self._own: HeldFile | None = None
        self._own_version: tuple[int, int] | None = None
        self._program = self._take_program(str(command[0]))
        self._arguments = [
            self._take_argument(str(item), number_format, is_first=index == 0)
            for index, item in enumerate(command[1:])
        ]

    @property
    def files(self) -> Mapping[str, bytes]:
        """The contents of the files and unfilled templates, by their names in the job folder."""
        return self._files.contents()

    @property
    def banner(self) -> str | None:
        """The solver's version, if it has printed one in a run of this process."""
        return self._banner.text

    def checksums(self) -> dict[str, str]:
        """The SHA-256 of each file that the fingerprint covers."""
        files = self._files.contents().data
        return {name: checksum_of(files[name]) for name in sorted(files)} | self._in_place

    def name_of(self, path: str | Path) -> str:
        """The name in the job folder of one of `files` or `templates`."""
        return self._files.name_of(path)

    def fingerprint(self, *settings: object) -> str:
        """A digest of the command, the files, and the `repr` of the adapter's own `settings`."""
        environment = repr(sorted(self._environment.items()))
        parts = (*self._defining, *self._files.defining_parts(), environment, repr(settings))
        return digest_of(parts)

    def check(self, inputs: Mapping[str, Any]) -> frozenset[str]:
        """Try the templates. Returns the names of the inputs they use.

        The program is sought by `start`, since it may be installed on the workers alone.
        """
        return frozenset().union(*(template.check(inputs) for template in self._templates()))

    def filled_lines(self, inputs: Mapping[str, Any]) -> dict[str, list[FilledLine]]:
        """The lines in which values are written, for each template and argument."""
        return {template.name: template.filled_lines(inputs) for template in self._templates()}

    def _templates(self) -> list[Template]:
        arguments = [item for item in self._arguments if isinstance(item, Template)]
        return [*self._files.templates.values(), *arguments]

    def start(
        self, inputs: Mapping[str, Any], job: Job, prepare: Callable[[], object] | None = None
    ) -> Process:
        """Fill the job folder, call `prepare` for whatever else it needs, and start the solver."""
        if isinstance(job, _ByHand):
            self._fill(inputs, job.folder, prepare)
            raise _Filled
        is_installed = self._own is None and self._program not in self._files.held
        installed = self._installed() if is_installed else None
        written = self._files.write(inputs, job.folder)
        try:
            written.link(self._files.large)
            if prepare is not None:
                prepare()
            return self._launch(inputs, job, written, installed)
        except BaseException:
            written.release()
            raise

    def fill(
        self,
        run: Callable[[Mapping[str, Any], Job], object],
        inputs: Mapping[str, Any],
        folder: Path,
    ) -> None:
        """For `Adapter.fill_job_folder`: follow the adapter's `run` up to the solver's start."""
        with suppress(_Filled):
            run(inputs, _ByHand(folder))

    def _fill(
        self, inputs: Mapping[str, Any], folder: Path, prepare: Callable[[], object] | None
    ) -> None:
        self._files.write(inputs, folder)
        for name, file in self._files.large.items():  # Copied, since the folder must travel.
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file.origin, folder / name)
        if prepare is not None:
            prepare()
        command = subprocess.list2cmdline([self._program, *self._filled_arguments(inputs)])
        (folder / _COMMAND_FILE).write_text(f"{command}\n", encoding="utf-8")

    def _filled_arguments(self, inputs: Mapping[str, Any]) -> list[str]:
        return [a if isinstance(a, str) else a.render(inputs).decode() for a in self._arguments]

    def _launch(
        self, inputs: Mapping[str, Any], job: Job, written: WrittenFiles, installed: str | None
    ) -> Process:
        command = [installed or self._own_executable(job.folder, written)]
        command += self._filled_arguments(inputs)
        environment = on_this_machine(self._environment)
        try:
            return Process(command, job, written, self._timeout, environment, self._banner)
        except OSError as error:
            if error.errno not in _CANNOT_START:
                raise
            _search.cache_clear()
            raise InputError(
                f"The program '{command[0]}' cannot be started: {error.strerror}. If it is a "
                "script, check its permissions and its #! line, or put its interpreter first in "
                'the command, as in ["python", "model.py"].'
            ) from None

    def unfilled(self) -> list[str]:
        """Copied files that look like templates. Scripts come last: code has braces of its own."""
        names = [name for name, file in self._files.held.items() if b"{{" in file.content]
        copied = [name for name in names if name not in self._files.templates]
        return sorted(copied, key=lambda name: name.lower().endswith(_SCRIPTS))

    def _take_program(self, program: str) -> str:
        plain, name = plain_path(program), self._files.name_of(program)
        path = Path(os.path.normpath(self._base_dir / plain))
        self._files.hold(name)
        is_bare = "/" not in program and "\\" not in program
        # A file that is put in the top of the job folder may lie elsewhere in the study's.
        is_moved = plain == name and not path.exists() and plain != program
        if name in self._files.held and (self._files.held[name].origin == path or is_moved):
            file = self._files.held[name]
            self._files.held[name] = HeldFile(file.origin, file.content, executable=True)
            self._defining.append(name)
            return name
        if is_bare:
            self._defining.append(program)
        elif PureWindowsPath(program).anchor:
            self._take_absolute(program, is_program=True)
        else:
            path = Path(shutil.which(path) or path)  # Windows may leave out the extension.
            self._own, self._own_version = HeldFile.read(path), _version(path)
            self._defining += [plain, self._own.content]
            self._in_place[plain] = checksum_of(self._own.content)
        return program

    def _take_argument(
        self, argument: str, number_format: str | None, is_first: bool
    ) -> str | Template:
        if "{{" in argument:
            template = Template(f"the argument {argument!r}", argument.encode(), number_format)
            self._defining += [argument, *template.grammar]
            return template
        if argument.lower().endswith(_SCRIPTS) and "\n" not in argument:
            name = self._files.name_of(argument)
            self._files.hold(name)
            path = Path(os.path.normpath(self._base_dir / plain_path(argument)))
            listed = name in self._files.held and self._files.held[name].origin == path
            if PureWindowsPath(argument).anchor and not listed:
                self._take_absolute(argument, is_program=False)
                return argument
            # Later arguments with such an ending may be options, shell lines or files to write.
            is_needed = is_first and not argument.startswith("-") and name not in self._files.held
            if os.path.isfile(path) or is_needed:  # noqa: PTH113
                self._files.add(argument)
                argument = name
        self._defining.append(argument)
        return argument

    def _take_absolute(self, text: str, is_program: bool) -> None:
        """It is used where it lies. The user's own code counts by content, installed code not."""
        path = Path(text)
        installed = path.is_relative_to(sys.prefix) or path == Path(sys.executable)
        in_study = path.is_relative_to(self._base_dir) and not installed
        self._defining.append(self._files.name_of(path) if in_study else text)
        if path.is_file() and os.access(path, os.R_OK) and not (installed and is_program):
            with path.open("rb") as file:
                start = file.read(2)
                if in_study or start == b"#!" or text.lower().endswith(_SCRIPTS):
                    digest = hashlib.sha256(start + file.read())
                    self._defining.append(digest.digest())
                    self._in_place[short_name(path, self._base_dir)] = digest.hexdigest()

    def _own_executable(self, folder: Path, written: WrittenFiles) -> str:
        if self._own is not None:
            origin = self._own.origin
            # In its own folder it finds its libraries. The held copy serves on another machine,
            # or if it was rebuilt after it went into the fingerprint.
            if _version(origin) == self._own_version and os.access(origin, os.X_OK):
                return str(origin)
            written.add(origin.name, self._own.content, executable=True)
            return str(folder.absolute() / origin.name)
        return str(folder.absolute() / self._program)

    def _installed(self) -> str:
        # A relative folder means the job's, which holds nothing that is installed.
        given = on_this_machine(self._environment).get("PATH", "").split(os.pathsep)
        folders = [folder for folder in given if Path(folder).is_absolute()]
        try:
            return _search(
                self._program, os.pathsep.join([*folders, os.environ.get("PATH", os.defpath)])
            )
        except InputError as error:
            if Path(self._program).is_absolute() or not (self._base_dir / self._program).is_file():
                raise
            raise InputError(
                f"{error} For the file beside the study, write './{self._program}'."
            ) from None


def programs_of(adapter: Adapter) -> list[Program]:
    """Those that an adapter holds. Its author need not declare them."""
    return [part for part in vars(adapter).values() if isinstance(part, Program)]


@functools.lru_cache(maxsize=64)
def _search(program: str, search_path: str) -> str:
    beside_python = [str(Path(sys.executable).parent), sysconfig.get_path("scripts")]
    folders = list(dict.fromkeys([*beside_python, *filter(None, search_path.split(os.pathsep))]))
    if found := shutil.which(program, path=os.pathsep.join(folders)):
        return str(Path(found).absolute())
    machine = f"on {platform.node() or 'this machine'}"
    if PureWindowsPath(program).anchor:
        problem = "is not executable" if Path(program).exists() else "was not found"
        raise InputError(
            f"The program '{program}' {problem} {machine}. Check the path and its permissions."
        )
    raise InputError(
        f"The program '{program}' was not found {machine}. It was sought beside Python and on "
        f"PATH, in: {', '.join(folders)}. Install it, or give its full path."
    )


def _version(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns
