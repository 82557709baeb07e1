"""Read what a notebook's `parameters` cell declares, and turn typed text into those types."""

import ast
import difflib
import io
import json
import math
import os
import re
import tokenize
from collections.abc import Callable, Iterable, Mapping
from configparser import ConfigParser
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from seizurelab import _cells
from seizurelab._cells import edits
from seizurelab.errors import ParameterError

__all__ = ["MAX_RUNS", "Parameter", "check", "declared"]

MAX_RUNS = 10_000

_CALL = re.compile(r"\bcheck\(globals\(\)\)")
_INJECTED = re.compile(r"# Parameters\n(?!(?:.*\n)*\w+:)")  # papermill's cell, which declares no types
_HELD_BACK = "The parameters cell was refused. Mend it and run it, then choose Run → Run All Cells."

_LIMITS = re.compile(r"(above N(, up to N)?|N or more|N to (under )?N)".replace("N", r"\d+(?:\.\d+)?"))
_RANGE = re.compile(r"([A-Za-z_]*)([0-9]{1,18})\.\.\1([0-9]{1,18})")
_TRUTH = ConfigParser.BOOLEAN_STATES  # true, yes, on, 1 and their opposites
_EXPECTED = {"bool": "true or false", "int": "a whole number", "float": "a number", "dict": "a JSON object"}


@dataclass(frozen=True)
class Parameter:
    """One line of a `parameters` cell."""

    name: str
    default: Any
    kind: str  # of the value, or of each item of a list: str, int, float, bool, dict, or any
    is_list: bool = False
    optional: bool = False
    options: tuple[str, ...] = ()  # what `all` means
    closed: bool = False  # nothing but the options is allowed
    is_path: bool = False
    listed_in: str = ""  # a path parameter which, once set, holds the options
    limits: str = ""  # of a number other than the default, as its comment words them
    annotated: bool = False
    described: bool = False  # by a type and a comment

    def given(self, values: Mapping[str, Any]) -> "Parameter":
        """This parameter when the others have `values`."""
        return replace(self, options=(), closed=False) if values.get(self.listed_in) else self

    def convert(self, value: Any, base: Path) -> Any:
        """`value` as the declared type. A relative path starts from `base`."""
        if self.optional and (value is None or _is(value, "none", "null", "~", "")):
            return None
        if value is None:
            if not (self.is_list or self.kind == "str"):
                raise ParameterError(f"{self.name} is given no value")
            value = ""
        if not self.is_list:
            if self.options and _is(value, "all") and "all" not in self.options:
                raise ParameterError(
                    f"{self.name} takes one value; for a run of each, use --each {self.name}=all"
                )
            return self._one(value, base)
        if isinstance(value, str):
            text = value.strip()
            value = split(text[1:-1] if text[:1] + text[-1:] in ("[]", "()") else text)
        items = list(value) if isinstance(value, Iterable) and not isinstance(value, dict) else [value]
        if self.options and items == ["all"] and "all" not in self.options:
            items = list(self.options)
        return [self._one(item, base) for item in items]

    def each(self, values: Any, base: Path, everything: Callable[[], list[str]] | None = None) -> list[Any]:
        """The values of one axis of a sweep: `a,b`, a list, a range such as `chb01..chb06`, or `all`."""
        if isinstance(values, str):
            text = values.strip()
            wrapped = not self.is_list and text.startswith("[") and text.endswith("]")
            values = split(text[1:-1] if wrapped else text)
        if not isinstance(values, list | tuple) or not values:
            raise ParameterError(f"each {self.name} needs a list of values, or all")
        if list(values) == ["all"]:
            if everything:
                return [self.convert(value, base) for value in everything()]
            values = self.options or (("false", "true") if self.kind == "bool" else ())
            if not values:
                raise ParameterError(
                    f"the notebook does not say what all means for {self.name}; list the values"
                )
        return [self.convert(value, base) for value in ranges(values)]

    def _one(self, value: Any, base: Path) -> Any:
        if isinstance(value, list | tuple | dict):
            if self.kind not in ("any", type(value).__name__):
                raise ParameterError(f"{self.name} takes single values, not a {type(value).__name__}")
            return value
        text = self._spelling(str(value))
        try:
            if "\0" in text:
                raise ValueError
            text.encode()
            result = _parse(text, self.kind)
            if self.is_path and text:
                result = os.path.abspath(base / os.path.expanduser(text))
        except ValueError:
            expected = _EXPECTED.get(self.kind, "plain text")
            raise ParameterError(f"{self.name} must be {expected}, not {text!r}") from None
        if self.closed and text not in self.options and result not in self._parsed_options():
            raise ParameterError(f"{self.name} must be one of {', '.join(self.options)}, not {text!r}")
        if self.limits and result != self.default and not _within(result, self.limits):
            raise ParameterError(f"{self.name} must be {self.limits}, not {text}")
        return result

    def _parsed_options(self) -> list[Any]:
        return [_parse(option, self.kind) for option in self.options if not _is(option, "none")]

    def _spelling(self, text: str) -> str:
        """The option that `text` names: `1`, `01` and `CHB01` all name `chb01`."""
        if text in self.options:
            return text
        wanted = text.strip().lower()
        series = re.fullmatch(r"([A-Za-z_]+)([0-9]+)(?:,\1[0-9]+)*", ",".join(self.options))
        if series and (number := re.fullmatch(rf"(?:{series[1].lower()})?([0-9]{{1,9}})", wanted)):
            return f"{series[1]}{int(number[1]):0{len(series[2])}d}"
        return next((option for option in self.options if option.lower() == wanted), text)


def check(namespace: dict[str, Any]) -> None:
    """Convert a running notebook's parameters to their declared types, and refuse a wrong value or name.

    Call it as `parameters.check(globals())`, just after the `parameters` cell. From then on, that cell is
    checked whenever it is run again, and no other cell runs while it stands refused.
    A script exported from the notebook has no cells, and is left alone.
    """
    shell = namespace.get("get_ipython", lambda: None)()  # it knows the text of its cells, but not their tags
    history = shell.history_manager.input_hist_raw if shell else namespace.get("In", [])
    before = next((n for n, cell in enumerate(history) if _CALL.search(cell)), len(history))
    names = max((set(_cell(cell)) for cell in history[: before + 1]), key=len, default=set())
    if not (runs := [n for n, cell in enumerate(history) if _declares(cell, names) and _cell(cell)]):
        return
    guard = _Guard(names)
    if shell:
        hooks = shell.input_transformers_post
        hooks[:] = [*(hook for hook in hooks if not isinstance(hook, _Guard)), guard]
    latest = history[runs[-1]]
    original, typed, assigned = _shipped(_cell(history[runs[0]])), _cell(latest), _assigned(latest)
    known = _as_meant({name: original[name] for name in original if name in assigned} | typed, original)
    if any(parameter.annotated for name, parameter in typed.items() if name not in names):
        for name in names - assigned:
            namespace.pop(name, None)  # it was renamed, and a new kernel would not know it either
    for at, cell in enumerate(history[:before]):
        if _INJECTED.match(cell):
            _check_injected(declared(cell), known, history[at + 1 : before], namespace)
    for name, parameter in known.items():
        if name in namespace and (parameter.kind != "any" or isinstance(namespace[name], str)):
            namespace[name] = parameter.given(namespace).convert(namespace[name], Path.cwd())
    guard.passed = True
    values = {name: namespace[name] for name in known if name in namespace}
    _cells.session.update(start=runs[-1], parameters=values)


@dataclass
class _Guard:
    """Sees each cell before it runs. It adds the check to the parameters cell, and holds back the others."""

    names: set[str]
    passed: bool = False

    def __call__(self, lines: list[str]) -> list[str]:
        module = f"__import__('sys').modules[{__name__!r}]"
        if _declares("".join(lines), self.names):
            self.passed = False
            return [*lines, f"\n{module}.check(globals())\n"]
        return lines if self.passed else [f"raise {module}.ParameterError({_HELD_BACK!r})\n"]


def _shipped(typed: dict[str, Parameter]) -> dict[str, Parameter]:
    """The parameters of the shipped notebook that has nearly these, since the typed ones may be edited."""
    cells = [declared(code[0][0]) for code in edits.originals().values()]
    best = min(cells, key=lambda cell: len(cell.keys() ^ typed.keys()), default={})
    return best if len(best.keys() ^ typed.keys()) <= max(2, len(best) // 2) < len(best) else {}


def _as_meant(typed: dict[str, Parameter], original: dict[str, Parameter]) -> dict[str, Parameter]:
    """Refuse a mistyped name, and keep a typed value from passing for the default, which has no limits."""
    meant = {}
    for name, parameter in typed.items():
        if name in original:
            kept = parameter if parameter.described else original[name]
            meant[name] = replace(kept, default=original[name].default)
            continue
        others = original.keys() - (typed if parameter.annotated else ())
        if near := difflib.get_close_matches(name.lower(), others, n=1, cutoff=0.75):
            raise ParameterError(
                f"This notebook has no parameter {name!r}. Did you mean {near[0]}?\n"
                f"To add one of your own, give it a type, and keep {near[0]} beside it."
            )
        is_amount = isinstance(parameter.default, int | float) and parameter.default > 0
        meant[name] = replace(parameter, default=None) if is_amount else parameter
    return meant


def _check_injected(
    given: dict[str, Parameter], known: dict[str, Parameter], later: list[str], namespace: dict[str, Any]
) -> None:
    """What papermill was given must be what runs."""
    for name in given:
        if any(name in _cell(cell) for cell in later):
            raise ParameterError(f"A later cell sets {name} again. Keep all parameters in one cell.")
        if name not in known:
            raise ParameterError(f"This notebook has no parameter {name!r}.{suggest(name, known)}")
        value = given[name].default  # YAML reads 012 as ten, and 1.10 as 1.1
        if namespace.get(known[name].listed_in) and type(value) in (int, float) and value not in range(8):
            raise ParameterError(
                f"{name} came as the number {value}. Give it as text: in quotes, or with -r."
            )


def _cell(source: str) -> dict[str, Parameter]:
    try:
        return {} if _INJECTED.match(source) else declared(source, computed=True)
    except ParameterError:  # the history keeps cells that did not compile
        return {}


def _declares(source: str, names: set[str]) -> bool:
    """Whether `source` is the parameters cell, perhaps edited so that it does not compile."""
    return not _INJECTED.match(source) and len(names & _assigned(source)) > len(names) / 2


def _assigned(source: str) -> set[str]:
    return set(re.findall(r"(?m)(?:^|\\n)(\w+) *[:=]", source))  # %%time makes its cell a string


def declared(source: str, computed: bool = False) -> dict[str, Parameter]:
    """The parameters of a cell: each assignment of a literal to a name, with its trailing comment.

    With `computed`, also each annotated name whose value is an expression.
    """
    source = re.sub(r"(?m)^[%!]", "#", source)  # IPython's magics are not Python
    try:
        statements = ast.parse(source).body
        tokens = tokenize.generate_tokens(io.StringIO(source).readline)
        comments = {token.start[0]: token.string for token in tokens if token.type == tokenize.COMMENT}
    except (SyntaxError, ValueError, tokenize.TokenError) as error:
        raise ParameterError(f"the parameters cell is not valid Python: {error}") from None
    found = {}
    for node in statements:
        match node:
            case ast.AnnAssign(target=ast.Name(id=name), value=ast.expr() as value):
                annotation = ast.unparse(node.annotation)
            case ast.Assign(targets=[ast.Name(id=name)], value=value):
                annotation = ""
            case _:
                continue
        try:
            default = json.loads(json.dumps(ast.literal_eval(value)))
        except (ValueError, TypeError):
            if not (computed and annotation):
                continue
            default = ""
        comment = comments.get(node.end_lineno or 0) or comments.get(node.lineno, "")
        found[name] = _parameter(name, default, annotation, comment.lstrip("# "))
    return found


def _parameter(name: str, default: Any, annotation: str, comment: str) -> Parameter:
    sample = default if isinstance(default, list) else [default]
    words = set(re.findall(r"\w+", annotation.lower())) or {type(v).__name__ for v in [default, *sample]}
    listed = re.search(r"(?:^|[;.] )(one of|all):([^;]*)", comment)
    elsewhere = re.search(r"; or those in (\w+)", comment)
    kind = next((kind for kind in ("dict", "str", "float", "int", "bool") if kind in words), "any")
    limits = next(filter(_LIMITS.fullmatch, comment.split("; ")), "")
    return Parameter(
        name,
        default,
        kind=kind,
        limits=limits if kind in ("int", "float") else "",
        is_list="dict" not in words and bool(words & {"list", "tuple", "sequence"}),
        optional=default is None or bool(words & {"none", "optional"}),
        options=tuple(ranges(split(listed[2]))) if listed else (),
        closed=bool(listed and listed[1] == "one of"),
        is_path=bool(re.match(r"path\b", comment)),
        listed_in=elsewhere[1] if elsewhere else "",
        annotated=bool(annotation),
        described=bool(annotation and comment),
    )


def _within(number: float, limits: str) -> bool:
    low, high = [*map(float, re.findall(r"[\d.]+", limits)), math.inf][:2]
    excluded = ("above" in limits and number == low) or ("under" in limits and number == high)
    return low <= number <= high and not excluded


def _is(value: Any, *words: str) -> bool:
    return isinstance(value, str) and value.strip().lower() in words


def _parse(text: str, kind: str) -> Any:
    if kind == "str":
        return text
    if kind == "bool" and text.strip().lower() in _TRUTH:
        return _TRUTH[text.strip().lower()]
    if kind == "dict" and isinstance(mapping := json.loads(text), dict):
        return mapping
    if kind == "int" and re.fullmatch(r"\s*[+-]?[0-9]+\s*", text):
        return int(text)
    if kind in ("int", "float") and math.isfinite(number := float(text)):
        if kind == "float":
            return number
        if number.is_integer():
            return int(number)
    if kind == "any":
        for guess in ("int", "float", "bool"):
            with suppress(ValueError):
                return _parse(text, guess)
        return text
    raise ValueError(text)


def split(text: str) -> list[str]:
    """Cut at the commas that are outside brackets and quotes."""
    items = (item.strip() for item in re.findall(r"""(?:\[[^\[\]]*\]|"[^"]*"|'[^']*'|[^,])+""", text))
    return [item[1:-1] if re.fullmatch(r""""[^"]*"|'[^']*'""", item) else item for item in items if item]


def ranges(values: Iterable[Any]) -> list[Any]:
    """`values`, with each range such as `chb01..chb03` or `1..5` written out."""
    out: list[Any] = []
    for value in values:
        if not (match := isinstance(value, str) and _RANGE.fullmatch(value)):
            out.append(value)
            continue
        numbers = range(int(match[2]), int(match[3]) + 1)
        if not numbers or len(out) + len(numbers) > MAX_RUNS:
            raise ParameterError(f"the range {value} must ascend and give at most {MAX_RUNS:,} values")
        out += [f"{match[1]}{number:0{len(match[2])}d}" for number in numbers]
    return out


def suggest(name: str, known: Iterable[str]) -> str:
    """The end of a message about a name that is not among `known`."""
    known = list(known)
    nearest = difflib.get_close_matches(name.lower(), known, n=1, cutoff=0.5)
    return (f" Did you mean {nearest[0]}?" if nearest else "") + f"\nThere are: {', '.join(known) or 'none'}."
