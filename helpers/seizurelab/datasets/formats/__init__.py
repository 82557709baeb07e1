"""Private: bytes to rows and headers. Nothing here knows a data set."""

from collections.abc import Iterable

__all__: list[str] = []


def listed(names: Iterable[object], most: int = 8) -> str:
    """The first few names, each once, for a message."""
    texts = list(dict.fromkeys(map(str, names)))
    return ", ".join(texts[:most]) + (f" and {len(texts) - most} more" if len(texts) > most else "")
