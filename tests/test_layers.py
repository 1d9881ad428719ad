"""Imports go one way, down the layers, and no model imports another."""

import ast
import subprocess
import sys
from importlib import import_module
from importlib.util import resolve_name
from pathlib import Path

import pytest

import bioacgp
from bioacgp.util.aliases import MOVED

PACKAGE = Path(bioacgp.__file__).parent
MODELS = {model.package for model in bioacgp.results.MODELS}
LAYERS = [
    {"cli", "report", "widgets", "course", "datasets", "__main__"},
    MODELS,
    {"results"},
    {"sampling"},
    {"runtime"},
    {"io"},
    {"kernels", "warping", "nngp", "geo", "scoring", "diagnostics"},
    {"linalg"},
    {"errors", "limits", "util"},
]
DEPTH = {name: depth for depth, layer in enumerate(LAYERS) for name in layer}
MODULES = sorted(set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py", PACKAGE / "_modidx.py"})


def mentioned(source, package):
    """The dotted names that the source imports, at any depth, or reaches through the lazy namespace."""
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.Import(names=names):
                yield from (alias.name for alias in names)
            case ast.ImportFrom(module=module, names=names, level=level):
                base = resolve_name("." * level + (module or ""), package)
                yield from (f"{base}.{alias.name}" for alias in names)
            case ast.Attribute(value=ast.Name(id="bioacgp"), attr=name):
                yield f"bioacgp.{name}"
            case ast.Call(func=ast.Name(id="import_module"), args=[ast.Constant(value=name)]):
                yield name


def forbidden(source, path):
    own = path.with_suffix("").parts[0]
    names = mentioned(source, ".".join(["bioacgp", *path.parent.parts]))
    names = {name.split(".")[1] for name in names if name.startswith("bioacgp.")} - {"__version__"}
    homes = {bioacgp._NAMES.get(name, name).split(".")[0] for name in names} - {own}
    return {home for home in homes if DEPTH[home] < DEPTH[own] or {home, own} <= MODELS}


def test_every_module_has_a_layer():
    names = {path.relative_to(PACKAGE).with_suffix("").parts[0] for path in MODULES}
    assert "io" in names and not names - set(DEPTH)


def test_imports_go_down():
    faults = {path: forbidden(path.read_text("utf-8"), path.relative_to(PACKAGE)) for path in MODULES}
    assert not {path: names for path, names in faults.items() if names}


@pytest.mark.parametrize(
    "path, source, expected",
    [
        ("kernels.py", "from .io.audio import read_samples", {"io"}),
        ("linalg/batched.py", "from ..runtime import executor", {"runtime"}),
        ("nngp.py", "def f():\n    from . import shapes, errors", {"shapes"}),
        ("shapes/__init__.py", "import bioacgp.ascr.fit", {"ascr"}),
        ("sampling/nuts.py", "from bioacgp import load, InputError", {"results"}),
        ("results/base.py", "import bioacgp\nbioacgp.datasets.fetch", {"datasets"}),
        ("errors.py", "import_module('bioacgp.io')", {"io"}),
        ("shapes/fit.py", "from .model import x\nfrom ..nngp import y", set()),
    ],
)
def test_each_way_of_importing_is_seen(path, source, expected):
    assert forbidden(source, Path(path)) == expected


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, bioacgp; print(*sorted({'jax', 'numpy', 'matplotlib'} & set(sys.modules)))"
    result = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, timeout=60, check=True
    )
    assert not result.stdout.strip()


def test_the_maths_loads_nothing_of_files_clusters_or_progress_bars():
    code = "import sys, bioacgp.nngp, bioacgp.linalg.kalman; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True, timeout=120).split()
    table = {
        "bioacgp.results",
        "bioacgp.results.registry",
    }  # the models' names, which the package itself reads
    homes = {name.split(".")[1] for name in set(loaded) - table if name.startswith("bioacgp.")}
    assert "linalg" in homes and min(DEPTH[home] for home in homes) == DEPTH["nngp"]


@pytest.mark.parametrize("old", MOVED)
def test_an_old_path_gives_the_present_module(old):
    assert not (PACKAGE / f"{old.replace('.', '/')}.py").exists()
    present, alias = import_module(f"bioacgp.{MOVED[old]}"), import_module(f"bioacgp.{old}")
    assert present.__all__ and all(getattr(alias, name) is getattr(present, name) for name in present.__all__)


def test_the_package_does_not_use_the_old_paths():
    for path in MODULES:
        names = mentioned(path.read_text("utf-8"), ".".join(path.parent.relative_to(PACKAGE.parent).parts))
        homes = {home for name in names for home in (name, name.rpartition(".")[0])}
        assert not homes & {f"bioacgp.{old}" for old in MOVED}, path
