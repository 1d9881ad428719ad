"""The public names, and their docstrings as the pages of the API reference."""

import inspect
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import bioacgp as bg

PACKAGES = ("shapes", "ascr", "dcov", "esag", "gplag", "datasets", "report", "widgets", "course")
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
