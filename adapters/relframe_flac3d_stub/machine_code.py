"""Loads the compiled kernel, compiling it only when the user's cache does not hold it.

A study starts the stub thousands of times. Importing Numba and reading its own cache takes far
longer than a solve, so the object code is kept here and loaded with llvmlite alone.
"""

import ctypes
import os
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from .errors import CommandError

_SYMBOL = "flac3d_stub_cycle"
_PROTOTYPE = ctypes.CFUNCTYPE(
    ctypes.c_int64, *[ctypes.c_int64] * 6, ctypes.c_double, *[ctypes.c_void_p] * 15
)
_C_LIBRARY = ("memcpy", "memmove", "memset", "sqrt")


@cache
def load_cycle() -> Callable[..., int]:
    """The C function `kernel._cycle`."""
    numba = find_spec("numba")
    if numba is None or numba.origin is None:
        raise CommandError(
            "The FLAC3D stub needs Numba. Install the extra 'stub': pip install \"relframe[stub]\""
        )
    import llvmlite
    from llvmlite import binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    triple, cpu = llvm.get_process_triple(), llvm.get_host_cpu_name()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on every platform
        features = ""
    target = llvm.Target.from_triple(triple)
    machine = target.create_target_machine(
        cpu,
        features,
        opt=3,
        reloc="static" if target.name.startswith("x86") else "default",
        jit=True,
    )

    here = Path(__file__)
    sources = [here, here.with_name("kernel.py"), here.with_name("layout.py")]
    sources += Path(numba.origin).parent.glob("_version.py")
    key = f"{triple} {cpu} {features} {llvmlite.__version__}".encode()
    key += b"".join(source.read_bytes() for source in sources)
    name = f"kernel-{zlib.crc32(key):08x}{zlib.adler32(key):08x}.bin"
    paths = [folder / name for folder in _cache_folders()]

    code = next(filter(None, map(_read, paths)), None)
    if code is None:
        from .kernel import compile_cycle

        compiled = compile_cycle()
        code = _object_code(compiled, llvm, machine)
        if code is None:
            return _function(compiled.address, compiled)
        any(_write(path, code) for path in paths)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return _function(engine.get_function_address(_SYMBOL), engine)


def _function(address: int, owner: object) -> Callable[..., int]:
    function: Any = _PROTOTYPE(address)
    function.owner = owner  # the code lives only as long as its owner
    return function


def _object_code(compiled: Any, llvm: Any, machine: Any) -> bytes | None:
    """The function as an object file, or None if it would need Numba's run-time library."""
    module = llvm.parse_assembly(compiled.inspect_llvm())
    module.get_function(compiled.native_name).name = _SYMBOL
    assembly = machine.emit_assembly(module.clone())
    for symbol in [*module.functions, *module.global_variables]:
        if symbol.is_declaration and symbol.name not in _C_LIBRARY and symbol.name in assembly:
            return None
    return machine.emit_object(module)


def _cache_folders() -> list[Path]:
    if chosen := os.environ.get("FLAC3D_STUB_CACHE"):
        return [Path(chosen)]
    folders = [Path(__file__).with_name("__pycache__")]
    with suppress(RuntimeError):  # an account with no home
        base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
        folders.insert(0, Path(base or Path.home() / ".cache", "flac3d-stub"))
    return folders


def _checksum(code: bytes) -> bytes:
    return zlib.crc32(code).to_bytes(4)


def _read(path: Path) -> bytes | None:
    try:
        content = path.read_bytes()
    except OSError:
        return None
    return content[4:] if content[:4] == _checksum(content[4:]) else None


def _write(path: Path, code: bytes) -> bool:
    """Publish the file whole or not at all: other first starts may be looking for it."""
    draft = path.with_suffix(f".{os.urandom(8).hex()}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(_checksum(code) + code)
        draft.replace(path)
    except OSError:
        with suppress(OSError):
            draft.unlink()
        return False
    return True
