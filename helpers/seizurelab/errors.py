"""Errors that are the input's fault, shown as a message without a traceback, and doubts about it."""

__all__ = ["DataError", "ParameterError", "SeizureLabError", "Skipped"]

# The kinds of doubt that could make skill out of nothing, by the names that `accept_doubts` takes.
WITHHOLDING = TWO_NAMES, SEVERAL_PEOPLE, FUTURE_FOLDS = "two_names", "several_people", "future_folds"


class SeizureLabError(Exception):
    """Base of every error whose message tells the user what to change."""

    def _render_traceback_(self) -> list[str]:
        """What IPython shows in place of the traceback."""
        return [f"{type(self).__name__}: {self}"]


class DataError(SeizureLabError):
    """A file is missing, damaged or ambiguous. The message names the file and the cause."""


class ParameterError(SeizureLabError):
    """A parameter has a value that cannot be used."""


class Skipped(SeizureLabError):
    """The data is sound but cannot be evaluated under these settings."""


class Doubt(str):
    """A sentence that knows its `kind`, which decides whether it withholds the verdict."""

    kind: str

    def __new__(cls, text: str, kind: str = "") -> "Doubt":
        doubt = super().__new__(cls, text)
        doubt.kind = kind or text
        return doubt
