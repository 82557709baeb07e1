"""Errors that are the input's fault, shown as a message without a traceback."""

__all__ = ["DataError", "ParameterError", "SeizureLabError", "Skipped"]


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
