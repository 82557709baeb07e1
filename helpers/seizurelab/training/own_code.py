"""What a model is made of, and a digest of the user's own code in it, so that an edit retrains."""

import dis
import hashlib
import importlib
import inspect
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import PurePath
from types import CodeType, ModuleType, SimpleNamespace
from typing import Any

import joblib
import numpy as np

from seizurelab._files import is_own_module

__all__: list[str] = []

_VALUES = (str, bytes, int, float, type(None), range, PurePath, np.generic, np.ndarray)


def parts(root: object, kinds: tuple[type, ...]) -> list[Any]:
    """All that `root` holds, through containers, instances of `kinds`, and own functions and classes.

    Plain values count too, unless they are a library's private state.
    """
    seen: dict[int, object] = {}

    def visit(each: Any, public: bool) -> Iterator[Any]:
        if isinstance(each, _VALUES):
            if public:
                yield each
        elif id(each) not in seen:
            seen[id(each)] = each
            yield each
            for held, counts in _held(each, kinds, public):
                yield from visit(held, counts)

    return list(visit(root, True))


def _held(each: Any, kinds: tuple[type, ...], public: bool) -> list[tuple[Any, bool]]:
    held: list[Any] = []
    if isinstance(each, list | tuple | dict):
        return [(item, public) for item in (each.items() if isinstance(each, dict) else each)]
    if isinstance(each, set | frozenset):
        return [(item, public) for item in sorted(each, key=repr)]
    if isinstance(each, SimpleNamespace) or (inspect.ismodule(each) and is_own_module(each)):
        held = [value for name, value in vars(each).items() if not name.startswith("__")]
    elif isinstance(each, partial):
        held = [each.func, each.args, each.keywords]
    elif inspect.ismethod(each) or isinstance(each, staticmethod | classmethod):
        held = [each.__func__, getattr(each, "__self__", None)]
    elif isinstance(each, property):
        held = [each.fget]
    elif inspect.isfunction(each) and is_own(each):
        steps = [step for code in _nested(each.__code__) for step in dis.get_instructions(code)]
        names = [step.argval for step in steps if step.opname == "LOAD_GLOBAL"]
        held = [each.__defaults__, each.__kwdefaults__, *map(each.__globals__.get, names)]
        held += filter(None, (_own_module(step.argval) for step in steps if step.opname == "IMPORT_NAME"))
        held += [cell.cell_contents for cell in each.__closure__ or () if cell != type(cell)()]
    elif inspect.isclass(each):
        held = [*each.__bases__, *vars(each).values()] if is_own(each) else []
    elif isinstance(each, kinds) or is_own(each):
        own, attributes = is_own(each), getattr(each, "__dict__", {})
        return [(type(each), True), *((v, own or name[0] != "_") for name, v in attributes.items())]
    elif callable(each):
        held = [getattr(each, "__dict__", {}).get("__wrapped__")]  # under a decorator such as tf.function
    return [(item, True) for item in held]


def _own_module(name: str) -> ModuleType | None:
    """What a function imports within its body, if that is one of the user's modules. It is imported now."""
    try:
        module = importlib.import_module(name)
    except (ImportError, ValueError):
        return None
    return module if is_own_module(module) else None


def is_own(each: Any) -> bool:
    """Whether a function, a class or an instance is defined outside every installed package."""
    module = str((each if inspect.isfunction(each) or inspect.isclass(each) else type(each)).__module__)
    return is_own_module(sys.modules.get(module) or ModuleType(module))


def digest(found: list[Any]) -> str:
    """Covers the values among `parts`, the names of their functions and classes, and own code."""
    described: list[Any] = []
    for each in found:
        if isinstance(each, _VALUES):
            described.append(joblib.hash(each) if isinstance(each, np.ndarray) else each)
        elif inspect.isfunction(each) or inspect.isclass(each):
            described.append(each.__name__)
        if inspect.isfunction(each) and is_own(each):
            for code in _nested(each.__code__):
                constants = [c for c in code.co_consts if not isinstance(c, CodeType)]
                constants = [sorted(map(repr, c)) if isinstance(c, frozenset) else c for c in constants]
                described += [code.co_code, code.co_names, constants]
    return hashlib.sha256(repr(described).encode()).hexdigest()


def _nested(code: CodeType) -> list[CodeType]:
    return [code, *(inner for c in code.co_consts if isinstance(c, CodeType) for inner in _nested(c))]
