"""Expand parameters and sweep files into checked jobs, before any work starts."""

import hashlib
import itertools
import json
import math
import re
from collections.abc import Callable, Container, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any

import yaml

from seizurelab._cells import STAND_IN
from seizurelab.errors import DataError, ParameterError, SeizureLabError
from seizurelab.runs.notebooks import Notebook, load
from seizurelab.runs.parameters import MAX_RUNS, suggest

__all__ = ["Job", "expand", "read_sweep"]

Members = Callable[[str], list[str]]


@dataclass(frozen=True)
class Job:
    """One notebook, and the parameters that differ from its defaults."""

    notebook: Notebook
    changed: dict[str, Any]

    @cached_property
    def parameters(self) -> dict[str, Any]:
        """Every parameter's value, the defaults included, and spelled alike wherever it was typed."""
        values = {name: p.default for name, p in self.notebook.parameters.items()} | self.changed
        for name, default in self.notebook.defaults.items():
            if values[name] != default and not STAND_IN.search(str(values[name])):
                with suppress(ParameterError):  # the notebook refuses it
                    values[name] = self.notebook.parameters[name].given(values).convert(values[name], Path())
            values[name] = default if values[name] == default else values[name]
        return values

    @property
    def settings(self) -> dict[str, Any]:
        """The parameters that differ from the defaults of its paper's notebook, or else of its own."""
        return {n: v for n, v in self.parameters.items() if v != self.notebook.defaults.get(n, math.nan)}

    @property
    def paths(self) -> list[str]:
        """The files and folders that its parameters name."""
        values = [self.parameters[name] for name, p in self.notebook.parameters.items() if p.is_path]
        return [path for value in values for path in (value if isinstance(value, list) else [value]) if path]

    @cached_property
    def name(self) -> str:
        """The run's folder: readable, safe on any file system, and made unique by a hash."""
        return self.folder(self.notebook.name == self.notebook.paper and self.notebook.edited)

    def folder(self, edited: bool, *more: Any) -> str:
        """As `name`. An `edited` run lies beside the paper's own, and `more` goes into the hash."""
        words = [slug(self.notebook.name) or "notebook", *["edited"] * edited]
        for name, value in self.settings.items():
            is_path = name in self.notebook.parameters and self.notebook.parameters[name].is_path
            words.append(slug(f"{name}-{Path(value).name if is_path and type(value) is str else value}"))
        if words == [self.notebook.name] and not more:
            return words[0]
        parts = [self.notebook.name, self.settings, *["edited"] * edited, *more]
        identity = json.dumps(parts, sort_keys=True)
        return f"{'__'.join(words)[:110]}__{hashlib.sha256(identity.encode()).hexdigest()[:8]}"


def slug(text: str) -> str:
    """`text` as part of a file name."""
    return re.sub(r"(?:[^A-Za-z0-9_.]|(?<![0-9])\.|\.(?![0-9]))+", "-", text)[:48].strip("-")


def expand(
    notebook: Notebook,
    parameters: Mapping[str, Any] | None = None,
    each: Mapping[str, Any] | None = None,
    base: Path | None = None,
    members: Members | None = None,
) -> list[Job]:
    """One job for every combination of the values in `each`. Relative paths start from `base`.

    For a parameter declared with "or those in FOLDER", `members(folder)` gives what `all` means.
    """
    each, base = each or {}, base or Path.cwd()
    parameters = {n: v for n, v in notebook.injected.items() if n not in each} | dict(parameters or {})
    known = notebook.parameters
    for name in [*parameters, *each]:
        if name not in known:
            raise ParameterError(f"{notebook.name} has no parameter {name!r}.{suggest(name, known)}")
        if name in parameters and name in each:
            raise ParameterError(f"{name} is given both one value and several")
    paths = {name: p.default for name, p in known.items() if p.is_path and p.default and name not in each}
    parameters = paths | parameters

    def values(name: str, first: dict[str, Any]) -> list[Any]:
        parameter, folder = known[name].given(first), first.get(known[name].listed_in)
        if name in parameters:
            return [parameter.convert(parameters[name], base)]
        everything = partial(_members, members, folder, name) if members and folder else None
        return parameter.each(each[name], base, everything)

    def combinations(names: Container[str], first: dict[str, Any]) -> list[dict[str, Any]]:
        axes = {name: values(name, first) for name in [*parameters, *each] if name in names}
        _check_size(math.prod(map(len, axes.values())))
        return [first | dict(zip(axes, one, strict=True)) for one in itertools.product(*axes.values())]

    jobs: list[Job] = []
    folders = {p.listed_in for p in known.values()}  # these come first, since other values depend on them
    for first in combinations(folders, {}):
        for one in combinations(known.keys() - folders, first):
            changed = {name: one[name] for name, p in known.items() if one.get(name, p.default) != p.default}
            jobs.append(Job(notebook, changed))
        _check_size(len(jobs))
    return _distinct(jobs)


def _members(members: Members, folder: str, name: str) -> list[str]:
    if not (found := members(folder)):
        raise ParameterError(f"{folder} has no list of {name}s for `all` to mean; leave {name} out")
    return found


def read_sweep(path: Path, members: Members | None = None) -> list[Job]:
    """The jobs of a sweep file: `notebook`, `parameters` and `each`, or `runs`, a list of such blocks."""
    try:
        top = yaml.load(path.read_bytes(), _TextLoader)
    except OSError as error:
        raise DataError(f"{path}: {error.strerror}") from None
    except (yaml.YAMLError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        cause = getattr(error, "problem", None) or "not a text file in YAML"
        raise DataError(f"{path}{f', line {mark.line + 1}' if mark else ''}: {cause}") from None
    jobs: list[Job] = []
    where, base, load_once = str(path), path.absolute().parent, cache(load)
    try:
        top = _block(top, "runs")
        blocks = top.get("runs", [{}])
        if not isinstance(blocks, list) or not blocks:
            raise ParameterError("`runs` must be a list of blocks")
        for number, block in enumerate(blocks, 1):
            where = f"{path}, block {number}" if "runs" in top else where
            block = _block(block)
            name = block.get("notebook", top.get("notebook"))
            if not name or not isinstance(name, str):
                raise ParameterError("`notebook` must name one notebook")
            own = {*block["parameters"], *block["each"]}
            parameters, each = (
                {key: value for key, value in top[part].items() if key not in own} | block[part]
                for part in ("parameters", "each")
            )
            jobs += expand(load_once(name, base), parameters, each, base, members)
            _check_size(len(jobs))
        return _distinct(jobs)
    except SeizureLabError as error:
        raise type(error)(f"{where}: {error}") from None


class _TextLoader(yaml.BaseLoader):
    """Leaves values as text, since YAML reads `010` as 8 and `no` as false. Refuses repeated keys."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        mapping, seen = super().construct_mapping(node, deep), set()
        for key, _ in node.value:
            if key.value in seen:
                raise yaml.MarkedYAMLError(problem=f"{key.value} is given twice", problem_mark=key.start_mark)
            seen.add(key.value)
        return mapping


def _block(block: Any, *extra: str) -> dict[str, Any]:
    keys = ["notebook", "parameters", "each", *extra]
    if not isinstance(block, dict):
        raise ParameterError(f"expected the keys {', '.join(keys)}")
    for key in block:
        if key not in keys:
            raise ParameterError(f"unknown key {key!r}.{suggest(key, keys)}")
    parts = {part: block.get(part) or {} for part in ("parameters", "each")}
    for part, value in parts.items():
        if not isinstance(value, dict):
            raise ParameterError(f"`{part}` must be lines of the form name: value")
    return block | parts


def _check_size(count: int) -> None:
    if count > MAX_RUNS:
        raise ParameterError(f"the sweep has {count:,} runs and the limit is {MAX_RUNS:,}; split it")


def _distinct(jobs: Iterable[Job]) -> list[Job]:
    named: dict[str, Job] = {}
    for job in jobs:
        first = named.setdefault(job.name, job)
        if (first.notebook.digest, first.parameters) != (job.notebook.digest, job.parameters):
            raise ParameterError(
                f"{first.notebook.path} and {job.notebook.path} would share a run folder; rename one"
            )
    return list(named.values())
