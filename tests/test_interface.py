"""The five models look alike, and no name that a user's program may rely on has gone.

`python tests/test_interface.py` adds the present names to interface.txt. Never take a line out of it.
"""

import inspect
from pathlib import Path

import click
import pytest

import bioacgp as bg
from bioacgp.cli import main

PROMISED = Path(__file__).with_name("interface.txt")
MODELS = ("shapes", "ascr", "dcov", "esag", "gplag")


def of_callable(name, thing):
    """The name; its positional arguments, as far as each goes; and each keyword."""
    yield name
    if inspect.isfunction(thing) or inspect.ismethod(thing):
        parameters = [own for own in inspect.signature(thing).parameters.values() if own.name != "self"]
        for place, own in enumerate(parameters):
            if own.kind in (own.POSITIONAL_OR_KEYWORD, own.KEYWORD_ONLY):
                yield f"{name}({'' if own.kind is own.KEYWORD_ONLY else f'{place}: '}{own.name})"
    elif inspect.isclass(thing) and not issubclass(thing, Exception):
        for base in (own for own in thing.__mro__ if own.__module__.startswith("bioacgp")):
            for member in {*vars(base), *inspect.get_annotations(base)}:
                if not member.startswith("_") and member != "restore":
                    yield from of_callable(f"{name}.{member}", getattr(thing, member, None))


def of_command(name, command):
    yield from (
        f"{name} {flag}"
        for own in command.params
        if isinstance(own, click.Option)
        for flag in own.opts + own.secondary_opts
    )
    for word, inner in getattr(command, "commands", {}).items():
        yield from [f"{name} {word}", *of_command(f"{name} {word}", inner)]


def present():
    names = set(of_command("bioacgp", main))
    for package in (
        bg,
        *(getattr(bg, name) for name in (*MODELS, "datasets", "report", "widgets", "course")),
    ):
        for name in dir(package):
            names |= set(of_callable(f"{package.__name__}.{name}", getattr(package, name)))
    for module in (bg.kernels, bg.warping, bg.nngp, *(getattr(bg, name).plots for name in MODELS)):
        for name in module.__all__:
            if not name.isupper():
                names |= set(of_callable(f"{module.__name__}.{name}", getattr(module, name)))
    return names


def test_no_promised_name_has_gone_and_every_name_is_promised():
    assert present() == set(PROMISED.read_text().splitlines())


@pytest.mark.parametrize("name", MODELS)
def test_each_model_has_the_same_names(name):
    model, fit = getattr(bg, name), bg.load(Path(__file__).with_name("saved") / f"{name}-1.nc")
    assert {"fit", "cost", "simulate", "plots"} <= set(dir(model))
    assert {"seed", "progress", "checkpoint"} <= set(inspect.signature(model.fit).parameters)
    assert list(fit.summary()) == bg.results.COLUMNS and fit.converged == (fit.warning is None)
    assert isinstance(fit.notes, list) and "seed" in fit.settings and len(fit.input_hash) == 64
    assert "<table" in fit._repr_html_() and "bioacgp" in bg.report.methods(fit)
    assert bg.report.answer(fit).startswith(fit.warning or "") and len(bg.report.answer(fit)) > 40


if __name__ == "__main__":
    PROMISED.write_text(
        "".join(f"{name}\n" for name in sorted(present() | set(PROMISED.read_text().splitlines())))
    )
