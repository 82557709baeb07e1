"""Read what a notebook's `parameters` cell declares, and turn typed text into those types."""

import ast
import difflib
import io
import json
import math
import os
import re
import tokenize
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from seizurelab.errors import ParameterError

__all__ = ["MAX_RUNS", "Parameter", "declared"]

MAX_RUNS = 10_000

_TRUTH = {
    "true": True,
    "yes": True,
    "on": True,
    "1": True,
    "false": False,
    "no": False,
    "off": False,
    "0": False,
}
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

    def convert(self, value: Any, base: Path) -> Any:
        """`value` as the declared type. A relative path starts from `base`."""
        if self.optional and (value is None or _is(value, "none", "null", "~", "")):
            return None
        if not self.is_list:
            if self.options and _is(value, "all") and "all" not in self.options:
                raise ParameterError(
                    f"{self.name} takes one value; for a run of each, use --each {self.name}=all"
                )
            return self._one(value, base)
        if isinstance(value, str):
            text = value.strip()
            value = split(text[1:-1] if text.startswith("[") and text.endswith("]") else text)
        items = list(value) if isinstance(value, list | tuple) else [value]
        if self.options and items == ["all"]:
            items = list(self.options)
        return [self._one(item, base) for item in items]

    def each(self, values: Any, base: Path) -> list[Any]:
        """The values of one axis of a sweep: `a,b`, a list, a range such as `chb01..chb06`, or `all`."""
        if isinstance(values, str):
            text = values.strip()
            wrapped = not self.is_list and text.startswith("[") and text.endswith("]")
            values = split(text[1:-1] if wrapped else text)
        if not isinstance(values, list | tuple) or not values:
            raise ParameterError(f"each {self.name} needs a list of values, or all")
        if list(values) == ["all"]:
            values = self.options or (("false", "true") if self.kind == "bool" else ())
            if not values:
                raise ParameterError(
                    f"the notebook does not say what all means for {self.name}; list the values"
                )
        return [self.convert(value, base) for value in ranges(values)]

    def _one(self, value: Any, base: Path) -> Any:
        if isinstance(value, list | dict) and self.kind != "any" and type(value).__name__ != self.kind:
            raise ParameterError(f"{self.name} takes single values, not a {type(value).__name__}")
        if isinstance(value, list | dict):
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


def declared(source: str) -> dict[str, Parameter]:
    """The parameters of a cell: each assignment of a literal to a name, with its trailing comment."""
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
            continue
        comment = comments.get(node.end_lineno or 0) or comments.get(node.lineno, "")
        found[name] = _parameter(name, default, annotation, comment.lstrip("# "))
    return found


def _parameter(name: str, default: Any, annotation: str, comment: str) -> Parameter:
    sample = default if isinstance(default, list) else [default]
    words = set(re.findall(r"\w+", annotation.lower())) or {type(v).__name__ for v in [default, *sample]}
    listed = re.search(r"(?:^|[;.] )(one of|all):([^;]*)", comment)
    return Parameter(
        name,
        default,
        kind=next((kind for kind in ("dict", "str", "float", "int", "bool") if kind in words), "any"),
        is_list="dict" not in words and bool(words & {"list", "tuple", "sequence"}),
        optional=default is None or bool(words & {"none", "optional"}),
        options=tuple(ranges(split(listed[2]))) if listed else (),
        closed=bool(listed and listed[1] == "one of"),
        is_path=bool(re.match(r"path\b", comment)),
    )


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
            try:
                return _parse(text, guess)
            except ValueError:
                continue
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
        match = isinstance(value, str) and re.fullmatch(
            r"([A-Za-z_]*)([0-9]{1,18})\.\.\1([0-9]{1,18})", value
        )
        if not match:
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
