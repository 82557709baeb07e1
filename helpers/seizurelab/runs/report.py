"""An executed notebook as one HTML file that needs no network."""

import base64
import hashlib
import html
import re
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from latex2mathml.converter import convert
from markupsafe import Markup
from nbconvert.filters import ansi2html
from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath
from nbformat import NotebookNode
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from seizurelab.runs.pages import TEMPLATES

__all__: list[str] = []

# The page's policy allows this script alone, by its hash.
SCRIPT = """
const button = document.getElementById("toggle");
button.hidden = false;
button.onclick = () => {
  const show = button.textContent.startsWith("Show");
  document.querySelectorAll("details.code").forEach(cell => cell.open = show);
  button.textContent = show ? "Hide all code" : "Show all code";
};
"""


class _Renderer(IPythonRenderer):
    """nbconvert's Markdown, with MathML where it would leave TeX for MathJax to fetch and typeset."""

    def inline_math(self, body: str) -> str:
        return _math(body, "inline")

    def block_math(self, body: str) -> str:
        return _math(body, "block")

    def latex_environment(self, name: str, body: str) -> str:
        return _math(
            body if name.startswith("equation") else rf"\begin{{{name}}}{body}\end{{{name}}}", "block"
        )


def _math(tex: str, display: str) -> str:
    try:
        mathml = convert(re.sub(r"\\(begin|end)\{aligned\}", r"\\\1{align*}", tex), display=display)
        ElementTree.fromstring(mathml)
    except Exception:  # latex2mathml's errors share no base class
        return f"<code>{html.escape(tex)}</code>"
    return f'<span class="formula">{mathml}</span>' if display == "block" else mathml


def _markdown(text: str, **options: Any) -> Markup:
    renderer = _Renderer(exclude_anchor_links=True, allow_harmful_protocols=False, **options)
    return _scrolling(MarkdownWithMath(renderer=renderer).render(text))


def _scrolling(markup: str) -> Markup:
    return Markup(
        re.sub(r"<table\b", '<div class="scroll"><table', markup).replace("</table>", "</table></div>")
    )


def _text(text: str, kind: str = "") -> Markup:
    text = re.sub(r"(?m)^[^\n]*\r(?=[^\r\n])", "", text).strip(
        "\r\n"
    )  # what a terminal would have overwritten
    return Markup(f'<pre class="{kind}">{ansi2html(text)}</pre>' if text.strip() else "")


def _output(output: NotebookNode) -> Markup:
    if output.output_type == "stream":
        return _text(output.text, output.name)
    if output.output_type == "error":
        return Markup() if output.ename == "Skipped" else _text("\n".join(output.traceback), "error")
    data = output.data
    if "text/html" in data:
        return _scrolling(data["text/html"])
    if "text/markdown" in data:  # computed text may hold a parameter, so HTML in it stays text
        return _markdown(data["text/markdown"], escape=True)
    for kind in ("image/svg+xml", "image/png", "image/jpeg", "image/gif"):
        if kind in data:
            encoded = base64.b64encode(data[kind].encode()).decode() if "svg" in kind else data[kind].strip()
            width = output.metadata.get(kind, {}).get("width")
            size = Markup(' width="{}"').format(width) if width else ""
            return Markup('<img alt="Figure" src="data:{};base64,{}"{}>').format(kind, encoded, size)
    if "text/latex" in data:
        return Markup(_math(data["text/latex"].strip().strip("$"), "block"))
    return _text(data.get("text/plain", ""))


def _outputs(cell: NotebookNode) -> list[Markup]:
    merged: list[NotebookNode] = []
    for output in cell.outputs:
        if merged and output.output_type == "stream" and merged[-1].get("name") == output.name:
            merged[-1] = NotebookNode(output, text=merged[-1].text + output.text)
        else:
            merged.append(output)
    return [markup for markup in map(_output, merged) if markup]


def render(notebook: NotebookNode, record: dict[str, Any], images: Path) -> str:
    """The page for a notebook and its run.json. Pictures that the prose links to are read from `images`."""
    title, summary = "", []
    cells: list[dict[str, Any]] = []
    for cell in notebook.cells:
        tags = cell.metadata.get("tags", [])
        if cell.cell_type == "markdown" and "papermill-error-cell-tag" not in tags:
            options = {"attachments": cell.get("attachments"), "embed_images": True, "path": str(images)}
            prose = _markdown(cell.source, escape=False, **options)
            if not title and (heading := re.match(r"\s*<h1>(.*?)</h1>", prose, re.DOTALL)):
                title, prose = Markup(heading[1]), prose[heading.end() :]
            cells.append({"prose": prose})
        elif cell.cell_type == "code" and cell.source.strip():
            outputs = _outputs(cell)
            summary += outputs if "summary" in tags else []
            code = Markup(highlight(cell.source, PythonLexer(), HtmlFormatter()))
            cells.append({"code": code, "lines": cell.source.strip().splitlines(), "outputs": outputs})
            if cell.metadata.get("papermill", {}).get("exception"):
                break
    return TEMPLATES.get_template("report.html.j2").render(
        title=title or record["result"].get("title") or record["notebook"],
        run=record,
        source=record["result"].get("source") or record["parameters"].get("source"),
        summary=summary,
        cells=cells,
        code_style=Markup("\n".join(HtmlFormatter(style="default").get_token_style_defs(".highlight"))),
        script=Markup(SCRIPT),
        script_hash=base64.b64encode(hashlib.sha256(SCRIPT.encode()).digest()).decode(),
    )
