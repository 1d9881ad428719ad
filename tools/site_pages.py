"""Notebooks and the manual's Markdown, as the pages that Quarto is given."""

import re
from pathlib import Path

import nbformat
import yaml
from fastcore.nbio import nb2str
from nbdev import processors
from nbdev.process import NBProcessor

PROCESSORS = [processors.strip_ansi, processors.hide_line, processors.rm_export, processors.hide_]


def titled(text: str) -> tuple[str, str]:
    """The front matter that a first heading and the quotation under it make, and the text that is left."""
    if not (head := re.match(r"# (.+)\n*(?:> (.+)\n*)?", text)):
        raise ValueError(f"A page must begin with a heading, not with {text[:40]!r}.")
    title = re.sub(r"^(\d+)\.", r"\1\\.", head[1].replace("`", ""))  # a lesson's number is not a list's
    front = {"title": title} | ({"subtitle": head[2]} if head[2] else {})
    return f"---\n{yaml.safe_dump(front, allow_unicode=True, width=1000)}---\n", text[head.end() :]


def with_alt_text(text: str) -> str:
    """Markdown whose pictures keep their descriptions as alt text. Pandoc would make captions of them."""
    return re.sub(r"!\[([^]\n]+)\](\([^)]+\))", r'![]\2{fig-alt="\1"}', text)


def write_manual_page(path: Path) -> None:
    """Give a copy of a page of the manual its front matter, and the links that it needs within the site."""
    text = path.read_text("utf-8").replace("](../nbs/", "](../").replace("](docs/", "](")
    path.write_text("\n".join(titled(with_alt_text(text.replace("](nbs/", "](../")))), "utf-8")


def as_markdown(data: dict) -> None:
    """Hand an output's HTML over as a raw block. For any HTML output Quarto loads scripts from the web."""
    if html := data.pop("text/html", None):
        data["text/markdown"] = f"```{{=html}}\n{html}\n```"


def write_notebook_page(source: Path, page: Path) -> None:
    """Write a notebook without the cells and directives that nbdev hides, and say which module it exports."""
    processor = NBProcessor(source, PROCESSORS, rm_directives="quarto")
    exported = [cell.directives_.get("default_exp") for cell in processor.nb.cells]
    processor.process()
    notebook = nbformat.reads(nb2str(processor.nb), 4)
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            text = re.sub(r"\]\(\.\./((?:\.\./)*docs/)", r"](\1", cell.source)  # docs/ is within the site
            cell.source = with_alt_text(text)
        for output in cell.get("outputs", []):
            as_markdown(output.get("data", {}))
    front, opening = titled(notebook.cells[0].source)
    if (module := next(filter(None, exported), None)) and "__init__" not in module:
        name = source.as_posix().rpartition("/nbs/")[2]
        opening = f"[Module `bioacgp.{module}`, exported from `nbs/{name}`]{{.module}}\n\n{opening}"
    notebook.cells[:1] = [nbformat.v4.new_raw_cell(front), nbformat.v4.new_markdown_cell(opening)]
    page.parent.mkdir(parents=True, exist_ok=True)
    nbformat.write(notebook, page)  # as lists of lines: given one string, Quarto drops its line breaks
