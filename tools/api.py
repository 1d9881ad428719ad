"""The public names, and their docstrings as the pages of the API reference."""

import inspect
import re
import textwrap
from collections.abc import Iterator
from functools import cached_property
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

from numpydoc.docscrape import NumpyDocString

import bioacgp as bg

PACKAGES = (*(model.package for model in bg.results.MODELS), "datasets", "report", "widgets", "course")
MODULES = ("kernels", "warping", "nngp", "geo", "scoring", "diagnostics")


class Entry(NamedTuple):
    """A public name, what it refers to, and for a member of a class that class's name."""

    name: str
    thing: Any
    owner: str | None = None


def members(name: str, kind: type) -> Iterator[Entry]:
    """A class's public methods and properties. Its fields are listed in its own docstring."""
    own = [base for base in kind.__mro__ if base.__module__.startswith("bioacgp")]
    for member in sorted({member for base in own for member in vars(base)} - {"restore"}):
        thing = getattr(kind, member, None)
        if member[0] != "_" and (
            inspect.isfunction(thing)
            or inspect.ismethod(thing)
            or isinstance(thing, property | cached_property)
        ):
            yield Entry(f"{name}.{member}", thing, name)


def of_module(prefix: str, module: Any, names: list[str]) -> Iterator[Entry]:
    """The functions and classes among these names."""
    for name in names:
        thing = getattr(module, name)
        if name == "plots":
            yield from of_module(f"{prefix}.plots", thing, thing.__all__)
        elif callable(thing) and not name.isupper() and thing.__module__.startswith("bioacgp"):
            yield Entry(f"{prefix}.{name}", thing)
            if inspect.isclass(thing):
                yield from members(f"{prefix}.{name}", thing)


def entries() -> Iterator[Entry]:
    """Every public function, class and method."""
    yield from of_module("bg", bg, dir(bg))
    for name in PACKAGES:
        yield from of_module(f"bg.{name}", getattr(bg, name), dir(getattr(bg, name)))
    for name in MODULES:
        yield from of_module(f"bg.{name}", getattr(bg, name), getattr(bg, name).__all__)


def signature(entry: Entry) -> str:
    """How the name is called, without the annotations, which the parameters' list gives in words."""
    if isinstance(entry.thing, property | cached_property):
        return entry.name
    if inspect.isclass(entry.thing) and issubclass(entry.thing, Exception):
        return f"class {entry.name}({', '.join(base.__name__ for base in entry.thing.__bases__)})"
    own = inspect.signature(entry.thing).parameters.values()
    bare = inspect.Signature([part.replace(annotation=part.empty) for part in own if part.name != "self"])
    text = re.sub(r"<function (\w+) at \w+>", r"\1", f"{entry.name}{bare}")
    return textwrap.fill(text, 88, subsequent_indent="    ", break_long_words=False, break_on_hyphens=False)


def example(lines: list[str]) -> str:
    """An `Examples` section, with each run of prompts and their output as a block of code."""
    blocks = re.split(r"\n\s*\n", "\n".join(lines))
    text = "\n\n".join(re.sub(r"(?ms)^>>>.*", r"```python\n\g<0>\n```", block) for block in blocks)
    return re.sub(r" *# doctest:.*", "", text.replace("```\n\n```python\n", "\n").replace("<BLANKLINE>", ""))


def section(entry: Entry) -> str:
    """One name's part of a page, from the docstring that `help` shows."""
    parts = NumpyDocString(inspect.getdoc(entry.thing) or "")
    blocks = [f"{'###' if entry.owner else '##'} `{entry.name}` {{#{entry.name}}}"]
    blocks += [
        f"```python\n{signature(entry)}\n```",
        " ".join(parts["Summary"]),
        "\n".join(parts["Extended Summary"]),
    ]
    for heading in ("Parameters", "Other Parameters", "Attributes", "Returns", "Yields", "Raises", "Warns"):
        blocks += [f"**{heading}**"] * bool(parts[heading])
        for name, kind, lines in parts[heading]:
            term = " ".join(filter(None, [name and f"`{name}`", kind and f"[{escaped(kind)}]{{.kind}}"]))
            blocks.append(f"{term}\n\n:   " + "\n    ".join(lines))
    for heading in ("Warnings", "Notes", "References"):
        blocks += [f"**{heading}**", "\n".join(parts[heading])] * bool(parts[heading])
    blocks += ["**Example**", example(parts["Examples"])]
    if not entry.owner:
        chapter = entry.thing.__module__.removeprefix("bioacgp.").replace(".", "/")
        blocks.append(f"It is defined in [`{entry.thing.__module__}`](../{chapter}.ipynb).")
    return "\n\n".join(filter(None, blocks))


def escaped(text: str) -> str:
    """Text that Markdown leaves as it is."""
    return re.sub(r"([][*_{}<>$])", r"\\\1", text.replace("`", ""))


def package_of(entry: Entry) -> str:
    """The package whose page has this name."""
    first = entry.name.split(".")[1]
    return f"bg.{first}" if first in PACKAGES + MODULES else "bg"


CONVENTIONS = """Every example assumes `import bioacgp as bg` and `import numpy as np`.
A method's example goes on from its class's, and a plot's from that of its model's `fit`.
In Python, `help` shows the same text."""


def write_pages(folder: Path) -> list[str]:
    """Write a page for each package, and an index of them all. Gives their paths within the site."""
    folder.mkdir()
    index, pages = ["---\ntitle: API reference\nsearch: false\n---", CONVENTIONS], ["index"]
    for package, group in groupby(entries(), package_of):
        own, page = list(group), package.removeprefix("bg.")
        text = [f"---\ntitle: {package}\nbody-classes: api\n---", CONVENTIONS, *map(section, own)]
        (folder / f"{page}.md").write_text("\n\n".join(text), "utf-8")
        rows = [
            f"| [`{name}`]({page}.md#{name}) | {' '.join(NumpyDocString(inspect.getdoc(thing))['Summary'])} |"
            for name, thing, owner in own
            if not owner
        ]
        index += [f"## `{package}`", "\n".join(["| Name | Summary |", "|--|---|", *rows])]
        pages.append(page)
    (folder / "index.md").write_text("\n\n".join(index), "utf-8")
    return [f"{folder.name}/{page}.md" for page in pages]
