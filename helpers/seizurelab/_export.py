"""The files of `show.save`. A table of simulated data says so in each of them."""

from pathlib import Path
from typing import Any

import matplotlib

from seizurelab._files import spreadsheet_text

__all__: list[str] = []

_TEX = {char: f"\\{char}" for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}",
    "<": "$<$", ">": "$>$", "[": "{[}", "−": "$-$", "σ": r"$\sigma$", "\xa0": "~", "\N{WORD JOINER}": "",
}  # fmt: skip


def _csv(table: Any, path: Path) -> None:
    def text(cell: Any) -> Any:
        return spreadsheet_text(cell.replace("\N{WORD JOINER}", "")) if isinstance(cell, str) else cell

    frame = table.frame.assign(source=table.mark) if table.mark else table.frame
    frame = frame.map(text).rename(index=text, columns=text)
    frame.to_csv(path, index=table.look["index"], encoding="utf-8-sig")


def _latex(table: Any, path: Path) -> None:
    def text(cell: Any) -> str:
        return str(cell).translate(str.maketrans(_TEX))

    frame = table.frame.astype(object)
    for place, form in enumerate(table.look["formatters"]):
        frame.iloc[:, place] = frame.iloc[:, place].map(form or str, "ignore")
    frame = frame.fillna("–").map(text).rename(index=text, columns=text)
    caption = text(f"{table.mark} {table.caption}".strip())
    frame.to_latex(path, index=table.look["index"], index_names=False, multirow=False, caption=caption)


def _vector(figure: Any, path: Path) -> None:
    with matplotlib.rc_context({"svg.fonttype": "none", "pdf.fonttype": 42}):
        figure.savefig(path)


WRITERS = {".csv": _csv, ".tex": _latex, ".svg": _vector, ".pdf": _vector}
