"""The Jinja templates that the run report and the site share. Every value is escaped unless marked."""

from typing import Any

import jinja2

__all__: list[str] = []


def plain(value: Any) -> str:
    """A parameter's value as one would type it."""
    if isinstance(value, list):
        return ", ".join(map(plain, value)) or "none"
    if value is None or isinstance(value, bool):
        return str(value).lower()
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("seizurelab.runs"), autoescape=True, trim_blocks=True, lstrip_blocks=True
)
TEMPLATES.filters["plain"] = plain
