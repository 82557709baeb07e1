"""Colab's pinned versions meet our bounds, and the starter notebook fits the command line. It is not run."""

import json
import shlex
import tomllib
from pathlib import Path

import pytest
import typer.main
from packaging.requirements import Requirement

from seizurelab.cli import app

ROOT = Path(__file__).parents[2]
CELLS = json.loads((ROOT / "colab/starter.ipynb").read_text("utf-8"))["cells"]
CODE = ["".join(cell["source"]) for cell in CELLS if cell["cell_type"] == "code"]


def test_no_bound_makes_pip_replace_one_of_colabs_packages():
    lines = (ROOT / "colab/pins.txt").read_text("utf-8").splitlines()
    pins = dict(line.split("==") for line in lines if not line.startswith("#"))
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    shared = [need for need in map(Requirement, project["dependencies"]) if need.name in pins]
    assert {"ipykernel", "ipython", "ipywidgets", "tensorflow"} <= {need.name for need in shared}
    assert [str(need) for need in shared if pins[need.name] not in need.specifier] == []


def test_the_starter_stops_until_it_is_given_an_address():
    with pytest.raises(ValueError, match="git address"):
        exec(CODE[0], {})


def test_the_starter_uses_commands_and_options_that_exist():
    commands = typer.main.get_command(app).commands
    lines = [line for code in CODE for line in code.splitlines() if line.startswith("!seizurelab")]
    assert len(lines) == 3
    for _, name, *words in map(shlex.split, lines):
        options = {option for parameter in commands[name].params for option in parameter.opts}
        assert {word for word in words if word.startswith("--")} <= options
        assert all((ROOT / word).is_file() for word in words if word.endswith(".yml"))
