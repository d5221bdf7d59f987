"""Compiling hot loops with numba, and the cache that keeps a user from waiting for the compiler.

numba takes a cached kernel for current while the kernel's own file is unchanged, although the kernels and constants
that it imports are compiled into it. Here the cache is keyed on every source of ours that its module can reach.
"""

import ast
import hashlib
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

from numba import njit
from numba.core import caching

_PACKAGE = Path(__file__).parent.parent
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}

save_failures: list[str] = []  # why kernels that this process compiled could not be kept


def kernel(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """A cached kernel that releases the GIL: `@kernel`, or `@kernel(fastmath=False)` to change numba's options."""
    if function is None:
        return lambda function: kernel(function, **options)
    options.setdefault("_nrt", True)  # or its first caller would choose
    compiled: Any = njit(**(_OPTIONS | options))(function)
    if compiled is not function:  # as it is under NUMBA_DISABLE_JIT
        compiled._cache = _SourceKeyedCache(function)
    return compiled


def in_place(function: Callable[..., Any]) -> Any:
    """A kernel that neither makes an array nor is returned one. It need not count the references to its views, which
    takes atomic instructions, and in a loop over short rows a quarter of the time."""
    return kernel(function, _nrt=False)


def inlined(function: Callable[..., Any]) -> Any:
    """A part of other kernels. It is compiled into each, so that their loops can be vectorised."""
    return njit(**_OPTIONS, forceinline=True)(function)


class _ReadOnlyLocator(caching._SourceFileBackedLocatorMixin, caching._CacheLocator):
    """The last resort, where no folder can be written. What was compiled into the installation is still read."""

    def __init__(self, py_func: Callable[..., Any], py_file: str) -> None:
        self._py_file, self._lineno = py_file, py_func.__code__.co_firstlineno

    def get_cache_path(self) -> str:
        return str(Path(self._py_file).with_name("__pycache__"))

    @classmethod
    def from_function(cls, py_func: Callable[..., Any], py_file: str) -> "_ReadOnlyLocator":
        return cls(py_func, py_file)


class _AnywhereCacheImpl(caching.CompileResultCacheImpl):
    _locator_classes = [*caching.CompileResultCacheImpl._locator_classes, _ReadOnlyLocator]  # noqa: RUF012


class _FilePerSignature:
    """numba numbers a kernel's signatures in one index. Two processes that add to it at once may swap their code."""

    def __init__(self, folder: str, name: str, stamp: str) -> None:
        self._folder, self._name, self._stamp = folder, name, stamp

    def load(self, key: Any) -> Any:
        return self._index(key).load(key)

    def save(self, key: Any, data: Any) -> None:
        """The code goes first, so that no reader finds the new index beside an old release's code."""
        index = self._index(key)
        index._save_data(index._data_name(1), data)
        index._save_index({key: index._data_name(1)})

    def _index(self, key: Any) -> Any:
        signature, processor, _ = key
        digest = hashlib.sha256(f"{signature}{processor}".encode()).hexdigest()[:8]
        return caching.IndexDataCacheFile(self._folder, f"{self._name}.{digest}", self._stamp)


class _SourceKeyedCache(caching.FunctionCache):
    """A cache that cannot be read or written costs the time to compile, and never the answer."""

    _impl_class = _AnywhereCacheImpl

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = source_digest(Path(function.__code__.co_filename))
        self._cache_file = _FilePerSignature(self._cache_path, self._impl.filename_base, stamp)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except OSError:
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except OSError as error:
            save_failures.append(str(error))


@cache
def source_digest(module: Path) -> str:
    """Of a module's text, and of all that it imports from this package at any remove."""
    reached, waiting = {module}, [module]
    while waiting:
        found = _read(waiting.pop())[1] - reached
        reached |= found
        waiting += found
    return hashlib.sha256(b"".join(sorted(_read(path)[0] for path in reached))).hexdigest()


@cache
def _read(module: Path) -> tuple[bytes, frozenset[Path]]:
    source = module.read_bytes()
    # Imports stand above the first definition, and parsing no further keeps loading quick.
    head = min((at for mark in (b"\n@", b"\ndef ", b"\nclass ") if (at := source.find(mark)) >= 0), default=len(source))
    try:
        tree = ast.parse(source[:head])
    except SyntaxError:  # the mark was inside a docstring
        tree = ast.parse(source)
    return hashlib.sha256(source).digest(), frozenset(_imported(tree))


def _imported(tree: ast.Module) -> Iterator[Path]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from filter(None, (_file(alias.name) for alias in node.names))
        elif isinstance(node, ast.ImportFrom) and node.module:
            yield from filter(None, (_file(f"{node.module}.{a.name}") or _file(node.module) for a in node.names))


def _file(name: str) -> Path | None:
    first, *parts = name.split(".")
    if first != _PACKAGE.name:
        return None
    path = _PACKAGE.joinpath(*parts)
    return next((file for file in (path / "__init__.py", path.with_suffix(".py")) if file.is_file()), None)
