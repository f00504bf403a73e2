"""Finding and hashing source files without running them."""

import ast
import hashlib
import importlib.util
import sysconfig
from collections.abc import Iterable, Iterator
from functools import cache
from importlib.machinery import PathFinder
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]


def source_file(module: str) -> Path | None:
    package, *inner = module.split(".")
    try:
        spec = importlib.util.find_spec(package) if package.isidentifier() else None
    except ValueError:  # it was made in memory
        return None
    for name in inner:
        spec = spec and PathFinder.find_spec(name, list(spec.submodule_search_locations or []))
    return Path(spec.origin) if spec and spec.origin and spec.origin.endswith(".py") else None


def module_digests(names: Iterable[str]) -> dict[str, str]:
    """Of the modules that hold these dotted names, and of all the user's own that those import."""
    digests: dict[str, str] = {}
    waiting = [(module, True) for name in names for module in _with_parents(name)]
    seen = {module for module, _ in waiting}
    while waiting:
        module, is_named = waiting.pop()
        path = source_file(module)
        if path and (is_named or _is_users(path)):
            source = _as_first_read(path)
            digests[module] = hashlib.sha256(source).hexdigest()[:16]
            imported = set(_imports(module, path, source) if _is_users(path) else ()) - seen
            seen |= imported
            waiting += [(each, False) for each in imported]
    return dict(sorted(digests.items()))


@cache
def package_digest() -> str:
    """Of all of ecgnet's code."""
    sources = (path.read_bytes() for path in sorted(_PACKAGE.rglob("*.py")))
    return hashlib.sha256(b"\0".join(sources)).hexdigest()[:16]


@cache
def _as_first_read(path: Path) -> bytes:
    """A process goes on with the code that it imported, also if the file is edited meanwhile."""
    return path.read_bytes()


def forget_sources() -> None:
    _as_first_read.cache_clear()


def _is_users(path: Path) -> bool:
    path = path.resolve()
    others = _PACKAGE, Path(sysconfig.get_path("stdlib")).resolve()
    installed = {"site-packages", "dist-packages"} & set(path.parts)
    return not (installed or any(map(path.is_relative_to, others)))


def _with_parents(name: str) -> list[str]:
    parts = name.split(".")
    return [".".join(parts[:count]) for count in range(1, len(parts) + 1)]


def _imports(module: str, path: Path, source: bytes) -> Iterator[str]:
    """The names that may be modules which it imports."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):  # importing it will say so
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (each for alias in node.names for each in _with_parents(alias.name))
        elif isinstance(node, ast.ImportFrom):
            parents = module.split(".") + ["__init__"] * (path.name == "__init__.py")
            base = parents[: -node.level] + [node.module] * bool(node.module)
            for alias in node.names:
                yield from _with_parents(".".join([*filter(None, base), alias.name]))
