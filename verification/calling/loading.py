"""Find an estimator from its name, ``file.py:function`` or ``module:function``, and back."""

import importlib
import importlib.util
import inspect
import os
import sys
import sysconfig
import traceback
from collections.abc import Container
from contextlib import suppress
from contextvars import ContextVar
from pathlib import Path
from types import ModuleType

from ...estimators import Estimator, get
from ...estimators.registry import is_built_in
from ...solver import InputError
from ...solver.spelling import nearest
from ..digests import OWN_FOLDERS

MAIN_GUARD = 'if __name__ == "__main__":'
LONGEST_MESSAGE = 300
_loaded_files: dict[Path, ModuleType] = {}
_inherited: dict[str, Estimator] = {}
is_importing = ContextVar("is_importing", default=False)
"""Whether a user's file is running only so that its estimator can be taken from it."""


def is_of_python(file: str) -> bool:
    """Whether a file lies in the standard library, which Windows spells both Lib and lib."""
    return os.path.normcase(file).startswith(os.path.normcase(sysconfig.get_path("stdlib")))


def _is_users(file: str) -> bool:
    """Whether a file in a traceback belongs neither to Python, a library nor hypercircle."""
    if is_of_python(file) or any(map(Path(file).is_relative_to, OWN_FOLDERS)):
        return False
    return not any(mark in file for mark in ("site-packages", "<", sys.base_prefix + "/lib"))


def describe_exception(error: BaseException) -> str:
    """One line, which ends with the innermost place in the user's own code."""
    line = type(error).__name__
    if message := " ".join(str(error).split()):
        line += f": {message[:LONGEST_MESSAGE]}"
    frames = traceback.extract_tb(error.__traceback__)
    if own := [frame for frame in frames if _is_users(frame.filename)]:
        line += f" ({Path(own[-1].filename).name}, line {own[-1].lineno})"
    return line


def load_estimator(address: str) -> Estimator:
    if address in _inherited:
        return _inherited[address]
    place, colon, attribute = address.rpartition(":")
    if address.endswith(".py"):
        raise InputError(f"name the function too, as in {address}:my_estimator")
    if not colon:
        return get(address)
    token = is_importing.set(True)
    try:
        module = _load_file(Path(place)) if place.endswith(".py") else _load_module(place)
    except (Exception, SystemExit) as error:
        reason = error if isinstance(error, InputError) else describe_exception(error)
        if isinstance(error, SystemExit):
            reason = f"it exits as it is imported; put what runs it under {MAIN_GUARD}"
        raise InputError(f"cannot load {place}: {reason}") from None
    finally:
        is_importing.reset(token)
    if not hasattr(module, attribute):
        known = [name for name, value in vars(module).items() if isinstance(value, Estimator)]
        hint = nearest(attribute, known) or f"; its estimators are {', '.join(known) or 'none'}"
        with suppress(OSError, TypeError):
            if "__main__" in inspect.getsource(module):
                hint += f"; an estimator must be defined outside {MAIN_GUARD}"
        raise InputError(f"{place} has no {attribute!r}{hint}")
    return as_estimator(getattr(module, attribute), address)


def inherit(address: str, estimator: Estimator) -> None:
    """In a forked worker: take the estimator as the caller had it, and do not load it anew."""
    _inherited[address] = estimator


def code_of(address: str) -> Path | None:
    """The file or package that loading this address would run. Finding it runs nothing."""
    place = address.rpartition(":")[0]
    if place.endswith(".py"):
        return Path(place).resolve()
    _search_first(Path.cwd())
    with suppress(ImportError, ValueError):
        if found := importlib.util.find_spec(place.partition(".")[0]):
            locations = [*(found.submodule_search_locations or ())]
            origin = locations[0] if locations else found.has_location and found.origin
            return Path(origin).resolve() if origin else None
    return None


def load_estimators(addresses: list[str]) -> list[Estimator]:
    """In their order, and each once."""
    return list(dict.fromkeys(map(load_estimator, addresses)))


def as_estimator(value: object, name: str) -> Estimator:
    if not isinstance(value, Estimator):
        raise InputError(
            f"{name} is not an estimator: decorate it, as in "
            '@estimator(element="CR", claims=[UpperBound()])'
        )
    return value


def _search_first(folder: Path) -> None:
    if str(folder) not in sys.path:
        sys.path.insert(0, str(folder))


def _load_module(name: str) -> ModuleType:
    _search_first(Path.cwd())
    return importlib.import_module(name)


def import_root(path: Path, files: Container[Path] | None = None) -> Path:
    """The nearest folder above a file that is no package: on the disk, or among ``files``."""
    exists = Path.is_file if files is None else files.__contains__
    return next(folder for folder in path.parents if not exists(folder / "__init__.py"))


def _load_file(path: Path) -> ModuleType:
    """The file may import its neighbours, and if it lies in a package, relatively."""
    if not path.is_file():
        raise InputError("there is no such file")
    path = path.resolve()
    if path not in _loaded_files:
        root = import_root(path)
        for folder in (Path.cwd(), root):
            _search_first(folder)
        package = path.parent.relative_to(root).parts
        # A name of its own, since the file may be called like a module that is loaded already.
        name = ".".join([*package, f"_estimator_file_{len(_loaded_files)}"])
        specification = importlib.util.spec_from_file_location(name, path)
        assert specification is not None
        assert specification.loader is not None
        module = sys.modules[name] = importlib.util.module_from_spec(specification)
        specification.loader.exec_module(module)
        _loaded_files[path] = module
    return _loaded_files[path]


def address_of(estimator: Estimator) -> str | None:
    """What ``load_estimator`` needs to find it again. None if it is local to a function."""
    if is_built_in(estimator):
        return estimator.name
    scopes = [getattr(estimator.function, "__globals__", {})]
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        scopes.append(frame.f_globals)
    # As for ``module.mine``, where the function is an adapter's and not the module's own.
    modules = [each for each in list(sys.modules.values()) if type(each) is ModuleType]
    scopes += map(vars, modules)
    for scope in scopes:
        for name, value in list(scope.items()):
            if value is estimator and str(scope.get("__file__")).endswith(".py"):
                return f"{shown_path(Path(scope['__file__']))}:{name}"
    return None


def shown_path(path: Path) -> str:
    """The path for a message: relative to the working folder, if it lies below that."""
    path = path.resolve()
    working = Path.cwd().resolve()  # on Windows it may be a short name, or on a mapped drive
    if path.is_relative_to(working):
        return str(path.relative_to(working))
    return str(path)


def stored_address(address: str, folder: Path) -> str:
    """An address for a file in ``folder``, so that the two can be moved together."""
    place, _, attribute = address.rpartition(":")
    if not place.endswith(".py"):
        return address
    try:
        path = Path(os.path.relpath(Path(place).resolve(), folder.resolve()))
    except ValueError:  # on another drive
        path = Path(place).resolve()
    return f"{path.as_posix()}:{attribute}"


def restored_address(address: str, folder: Path) -> str:
    """The inverse of ``stored_address``. If the file has moved, the working folder is tried."""
    place, _, attribute = address.rpartition(":")
    if place.endswith(".py"):
        below = Path(*(part for part in Path(place).parts if part != ".."))
        for path in (folder.resolve() / place, below, Path(below.name)):
            if path.is_file():
                return f"{shown_path(path)}:{attribute}"
        return f"{shown_path(folder / place)}:{attribute}"
    return address
