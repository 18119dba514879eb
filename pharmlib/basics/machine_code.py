"""Kernels to machine code with numba, and its cache on disk. No fastmath: results must not depend on the processor.

A cache file is named after the very objects that were compiled, and not after source files, which may have changed
since they were imported. So it cannot hold any other code than its name says.
"""

import hashlib
import logging
import os
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
from numba.core.caching import IndexDataCacheFile, NullCache
from numba.core.compiler import CompileResult
from numba.core.dispatcher import Dispatcher

from pharmlib.basics.storage import QUIET_VARIABLE, cache_folder

_CONFIG: Any = numba.config
_KEPT_SECONDS = 30 * 24 * 3600
_log = logging.getLogger("pharmlib")


def entry_point(kernel: Callable[..., Any]) -> Any:
    """A kernel that Python can call. It is compiled on its first call, or loaded from the cache."""
    if _CONFIG.DISABLE_JIT:
        return kernel
    dispatcher = _translate(kernel)
    dispatcher._cache = _Cache(kernel.__name__, _fingerprint(dispatcher))
    return dispatcher


@cache
def _subroutine(kernel: Callable[..., Any]) -> Any:
    """A kernel that only other kernels call. It needs no bridge to Python, which is slow to compile."""
    dispatcher = _translate(kernel, no_cpython_wrapper=True)
    compile_for = dispatcher.get_call_template
    # Numba would otherwise compile a second version for a counter that starts as the constant 0.
    dispatcher.get_call_template = lambda types, named: compile_for(tuple(map(numba.types.unliteral, types)), named)
    return dispatcher


def _translate(kernel: Any, **options: bool) -> Any:
    """Give numba a copy of the kernel, in which the kernels that it calls are translated too."""
    names = dict(kernel.__globals__)
    for name in kernel.__code__.co_names:
        if hasattr(names.get(name), "numba_options"):
            names[name] = _subroutine(names[name])
    copy = FunctionType(kernel.__code__, names, kernel.__name__)
    settings = {"error_model": "numpy", "no_cfunc_wrapper": True} | kernel.numba_options | options
    return numba.njit(**settings)(copy)


def _fingerprint(value: Any) -> str:
    """Text that changes with anything in `value` that could change the machine code."""
    parts: Any
    if isinstance(value, Dispatcher):
        code, names = value.py_func.__code__, value.py_func.__globals__
        parts = [sorted(value.targetoptions.items()), code, *(names[name] for name in code.co_names if name in names)]
    elif isinstance(value, CodeType):
        parts = [value.co_name, value.co_code, value.co_consts, value.co_names, value.co_varnames]
    elif isinstance(value, ModuleType):
        parts = [value.__name__, getattr(value, "__version__", None)]
    elif isinstance(value, numba.types.NamedTuple | numba.types.NamedUniTuple):
        parts = [value.instance_class, *value.types]  # Numba's own name for it leaves out the fields.
    elif isinstance(value, type):
        parts = [value.__module__, value.__qualname__, getattr(value, "_fields", None)]
    elif isinstance(value, tuple | list):
        parts = value
    else:
        return repr(value.tolist() if hasattr(value, "tolist") else value)
    return hashlib.sha256(repr([_fingerprint(part) for part in parts]).encode()).hexdigest()


class _Cache(NullCache):
    """One kernel's machine code. What cannot be read is compiled anew, and what cannot be saved runs just as well."""

    def __init__(self, name: str, fingerprint: str) -> None:
        self.name = name
        self.fingerprint = fingerprint
        self.folder = cache_folder()

    def _file(self, signature: Any, codegen: Any) -> tuple[IndexDataCacheFile, Path]:
        """Numba's pair of files for this code, and the file in which we keep their checksum."""
        machine = [sys.version, numba, codegen.magic_tuple(), _CONFIG.BOUNDSCHECK]
        name = f"{self.name}-{_fingerprint([self.fingerprint, signature, machine])[:32]}"
        return IndexDataCacheFile(str(self.folder), name, None), self.folder / f"{name}.sha256"

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        file, checksum = self._file(signature, context.codegen())
        with suppress(Exception):  # A missing file raises, and numba can raise nearly anything.
            if checksum.read_text() == _checksum(checksum):  # Damaged machine code would crash the process.
                with suppress(OSError):
                    checksum.touch()
                return CompileResult._rebuild(context, *file.load(None))
        if not os.environ.get(QUIET_VARIABLE):
            _log.warning(f"Compiling {self.name.strip('_').replace('_', ' ')} (only the first time) ...")
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        file, checksum = self._file(signature, result.codegen)
        with suppress(OSError):
            self.folder.mkdir(parents=True, exist_ok=True)
            file.flush()  # It may be damaged.
            file.save(None, result._reduce())
            checksum.write_text(_checksum(checksum))
            _delete_unused(self.folder)


def _checksum(path: Path) -> str:
    return hashlib.sha256(path.with_suffix(".nbi").read_bytes() + path.with_suffix(".1.nbc").read_bytes()).hexdigest()


def _delete_unused(folder: Path) -> None:
    """Delete the code that no run has loaded for a month. Loading touches its checksum.

    The folder may be shared, so only the three files that we write for a kernel are touched.
    """
    for code in folder.glob(f"*-{'[0-9a-f]' * 32}.1.nbc"):
        name = code.name.removesuffix(".1.nbc")
        files = [path for suffix in (".nbi", ".1.nbc", ".sha256") if (path := folder / f"{name}{suffix}").exists()]
        if all(time.time() - file.stat().st_mtime > _KEPT_SECONDS for file in files):
            for file in files:
                file.unlink(missing_ok=True)
