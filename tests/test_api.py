"""Every public name has a whole docstring, and its example runs.

A method's example goes on from its class's, so that one fit serves them all.
"""

import doctest
import inspect

import api
import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpydoc.docscrape import NumpyDocString

import bioacgp as bg

ENTRIES = list(api.entries())
OUTER = [entry for entry in ENTRIES if entry.owner is None]


def described(parts, *sections):
    rows = [row for section in sections for row in parts[section] if row.desc]
    return {name.strip(" *\\") for row in rows for name in (row.name or row.type).split(",")}


def gaps(thing):
    """What the docstring of a function, a class or a property lacks."""
    parts = NumpyDocString(inspect.getdoc(thing) or "")
    found = [] if parts["Summary"] else ["a summary"]
    if inspect.isclass(thing):
        if not issubclass(thing, Exception):
            own = [base for base in thing.__mro__ if base.__module__.startswith("bioacgp")]
            fields = {name for base in own for name in inspect.get_annotations(base)}
            found += sorted(
                {name for name in fields if name[0] != "_"} - described(parts, "Parameters", "Attributes")
            )
    elif callable(thing):
        signature, told = inspect.signature(thing), described(parts, "Parameters", "Other Parameters")
        taken = set(signature.parameters) - {"self"}
        found += sorted(taken - told) + [f"no such parameter as {name}" for name in sorted(told - taken)]
        if signature.return_annotation is not None and not described(parts, "Returns", "Yields"):
            found.append("what it returns")
    return found + ["an example"] * (not any(">>>" in line for line in parts["Examples"]))


@pytest.mark.parametrize("entry", ENTRIES, ids=lambda entry: entry.name)
def test_the_docstring_is_whole(entry):
    assert not gaps(entry.thing)


def test_each_gap_is_seen():
    def vague(depth, width) -> int:
        """Something.

        Parameters
        ----------
        depth, height : float
            In metres.
        """

    assert gaps(vague) == ["width", "no such parameter as height", "what it returns", "an example"]


def run_example(entry, names):
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(entry.thing), names, entry.name, None, None)
    runner, said = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE), []
    failed, tried = runner.run(example, out=said.append, clear_globs=False)
    plt.close("all")
    assert tried and not failed, "".join(said)
    return example.globs


@pytest.mark.filterwarnings(
    "ignore::bioacgp.errors.ConvergenceWarning", "ignore::bioacgp.errors.InputWarning"
)
@pytest.mark.parametrize("package", sorted({entry.name.split(".")[1] for entry in OUTER}))
def test_the_examples_run(package, tmp_path, monkeypatch):
    """Each in a folder of its own. A plot's example goes on from that of its model's `fit`."""
    made = {}
    for entry in sorted(
        (own for own in OUTER if own.name.split(".")[1] == package), key=lambda own: ".plots." in own.name
    ):
        (folder := tmp_path / entry.name).mkdir()
        monkeypatch.chdir(folder)
        start = made[f"bg.{package}.fit"] if ".plots." in entry.name else {"bg": bg, "np": np}
        made[entry.name] = run_example(entry, start)
        for member in ENTRIES:
            if member.owner == entry.name:
                run_example(member, made[entry.name])
