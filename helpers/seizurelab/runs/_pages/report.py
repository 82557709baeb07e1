"""An executed notebook as one HTML file that needs no network."""

import base64
import copy
import hashlib
import html
import re
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote, urlsplit
from xml.etree import ElementTree

from latex2mathml.converter import convert
from markupsafe import Markup
from nbconvert.filters import ansi2html
from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath
from nbconvert.preprocessors import CoalesceStreamsPreprocessor
from nbformat import NotebookNode
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from seizurelab.runs._pages import LINKED, TEMPLATES
from seizurelab.runs._pages.untrusted import disarmed

__all__: list[str] = []

WIDGET = "application/vnd.jupyter.widget-view+json"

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

    # To embed pictures, nbconvert parses each piece of HTML alone, which closes an opening <details> at once.
    def block_html(self, html: str) -> str:
        return super().block_html(html) if "<img" in html or not self.embed_images else html + "\n"

    def inline_html(self, html: str) -> str:
        return super().inline_html(html) if "<img" in html or not self.embed_images else html

    def image(self, text: str, url: str, title: str | None = None) -> str:
        try:
            return super().image(text, url, title)
        except Exception:  # an attachment that is gone, or a file that cannot be read
            return f"[missing picture: {text or html.escape(url)}]"

    def inline_math(self, body: str) -> str:
        return _math(body, "inline")

    def block_math(self, body: str) -> str:
        return _math(body, "block")

    def latex_environment(self, name: str, body: str) -> str:
        tex = body if name.startswith("equation") else rf"\begin{{{name}}}{body}\end{{{name}}}"
        return _math(tex, "block")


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
    return Markup(re.sub(r"(?s)<table\b.*?</table>", lambda table: _titled(table[0]), markup))


def _titled(table: str) -> str:
    """In a box of its own. If it has over two columns, each cell names its column, for a phone's layout."""
    head = re.findall(r"(?s)<th\b[^>]*>(.*?)</th>", table.partition("</tr>")[0])
    titles = [html.escape(Markup(title).striptags()) for title in head]

    def name(row: re.Match[str]) -> str:
        names = iter(titles[-row[0].count("<td") :])
        return re.sub(r"<td\b", lambda _: f'<td data-title="{next(names, "")}"', row[0])

    named = re.sub(r"(?s)<tr\b.*?</tr>", name, table) if len(titles) > 2 else table
    return f'<div class="scroll">{named}</div>'


def _text(text: str, kind: str = "") -> Markup:
    text = text.strip("\r\n")
    return Markup(f'<pre class="{kind}">{ansi2html(text)}</pre>' if text.strip() else "")


def _output(output: NotebookNode) -> Markup:
    if output.output_type == "stream":
        return _text(output.text, output.name)
    if output.output_type == "error":
        return Markup() if output.ename == "Skipped" else _text("\n".join(output.traceback), "error")
    data = output.data
    if WIDGET in data:  # it needs a kernel, so only a picture that comes with it is shown
        data = {kind: value for kind, value in data.items() if kind.startswith("image/")}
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


def _prose(cell: NotebookNode, folder: Path, pages: str, trusted: bool) -> Markup:
    options = {"attachments": cell.get("attachments"), "embed_images": trusted, "path": str(folder)}
    try:
        prose = _markdown(cell.source, escape=False, **options)
        return _relink(prose if trusted else disarmed(prose), folder, pages)
    except Exception:  # no text is worth a finished run
        return _text(cell.source)


def _outputs(cell: NotebookNode) -> list[Markup]:
    merged, _ = CoalesceStreamsPreprocessor().preprocess_cell(copy.deepcopy(cell), {}, 0)
    return [markup for markup in map(_output, merged.outputs) if markup]


def _relink(markup: Markup, folder: Path, pages: str) -> Markup:
    """Point links to the notebooks in `folder` at their pages. A link to nowhere becomes text."""

    def mend(link: re.Match[str]) -> str:
        target = urlsplit(html.unescape(link[1]))
        path = Path(unquote(target.path))
        if path.suffix != ".ipynb" and path.parts[:1] != ("..",):
            return link[0]
        if path.suffix != ".ipynb" or len(path.parts) > 1 or not (folder / path).is_file():
            return link[2]
        fragment = f"#{html.escape(target.fragment)}" if target.fragment else ""
        return f'<a href="{pages}{quote(path.stem)}.html{fragment}">{link[2]}</a>'

    return Markup(re.sub(r'(?s)<a href="((?!//)[^":]+)"[^>]*>(.*?)</a>', mend, markup))


def _anchor(prose: Markup, sections: dict[str, str]) -> Markup:
    """Give headings the ids that they have in JupyterLab, and add the main ones to `sections`."""

    def name(heading: re.Match[str]) -> str:
        text = Markup(heading[2]).striptags()
        anchor = text.replace(" ", "-")
        while anchor in sections or anchor in ("contents", "summary", "toggle"):
            anchor += "-"
        if heading[1] == "2":
            sections[anchor] = text
        return f'<h{heading[1]} id="{html.escape(anchor)}">{heading[2]}</h{heading[1]}>'

    return Markup(re.sub(r"(?s)<h([2-4])>(.*?)</h\1>", name, prose))


def opening(notebook: NotebookNode, name: str) -> dict[str, Any]:
    """A notebook's `title` and the `blurb` that follows it, as plain text."""
    prose = "".join(_markdown(cell.source, escape=False) for cell in notebook.cells[:3] if _is_prose(cell))
    title, blurb = (re.search(rf"(?s)<{tag}>(.*?)</{tag}>", prose) for tag in ("h1", "p"))
    return {
        "title": Markup(title[1]).striptags() if title else name,
        "blurb": blurb and Markup(blurb[1]).striptags(),
    }


def _is_prose(cell: NotebookNode) -> bool:
    return cell.cell_type == "markdown" and "papermill-error-cell-tag" not in cell.metadata.get("tags", [])


def render(
    notebook: NotebookNode,
    record: dict[str, Any] | None,
    folder: Path,
    name: str = "",
    turn: dict[str, Any] | None = None,
    trusted: bool = True,
) -> str:
    """The page for a notebook and its run.json, if it was run.

    The pictures and notebooks that it links to lie in `folder`. In a book, those notebooks' pages lie beside
    this one, and `turn` has the `previous` and `next` chapters. A notebook that is not `trusted` keeps only
    plain HTML, and its outputs only if it is a result.
    """
    pages = "" if turn else f"../{LINKED}/"
    title = ""
    summary: list[Markup] = []
    figures: list[Markup] = []
    sections: dict[str, str] = {}
    cells: list[dict[str, Any]] = []
    for cell in notebook.cells:
        tags = cell.metadata.get("tags", [])
        if record and not all(record["parameters"].get(tag[3:], True) for tag in tags if tag[:3] == "if-"):
            continue
        if _is_prose(cell):
            prose = _prose(cell, folder, pages, trusted)
            if not title and (heading := re.match(r"\s*<h1>(.*?)</h1>", prose, re.DOTALL)):
                title, prose = Markup(heading[1]), prose[heading.end() :]
            cells.append({"prose": _anchor(prose, sections)})
        elif cell.cell_type == "code" and cell.source.strip():
            if not trusted and record and record["status"] != "done":
                cell = NotebookNode(cell, outputs=[o for o in cell.outputs if o.output_type == "error"])
            outputs = [_relink(each if trusted else disarmed(each), folder, pages) for each in _outputs(cell)]
            shown = [output for output in outputs if "headline" in tags and output.startswith("<img")]
            figures += shown
            if "summary" in tags:
                summary += [output for output in outputs if output not in shown]
            code = Markup(highlight(cell.source, PythonLexer(), HtmlFormatter()))
            lines = cell.source.strip().splitlines()
            unfolded = bool({"model", "shown", "exercise"} & set(tags))
            cells.append({"code": code, "lines": lines, "outputs": outputs, "open": unfolded})
            if cell.metadata.get("papermill", {}).get("exception"):
                break
    for shown_cell in (cell for cell in cells if "code" in cell):
        kept = [output for output in shown_cell["outputs"] if not _repeats(output, summary + figures)]
        shown_cell.update(outputs=kept, moved=kept != shown_cell["outputs"])
    if summary and summary[0].startswith("<p>"):  # the figure follows a verdict, but never a table's caption
        verdict, end, rest = summary[0].partition(Markup("</p>"))
        summary = [verdict + end, *figures, *filter(Markup.strip, [rest]), *summary[1:]]
    else:
        summary += figures
    if record and record["result"].get("source") == "own":  # the notebook's heading names the paper's data
        title = record["result"].get("title") or title
    return TEMPLATES.get_template("report.html.j2").render(
        title=title or (record and record["result"].get("title")) or name or (record or {}).get("notebook"),
        name=name,
        run=record,
        summary=summary,
        sections=sections,
        cells=cells,
        code_style=Markup("\n".join(HtmlFormatter(style="default").get_token_style_defs(".highlight"))),
        script=Markup(SCRIPT),
        script_hash=base64.b64encode(hashlib.sha256(SCRIPT.encode()).digest()).decode(),
        **(turn or {}),
    )


def _repeats(output: Markup, lead: list[Markup]) -> bool:
    return any(output == part or ("<table" in output and output in part) for part in lead)
