"""The exercises' checks, and the course as an installed wheel hands it out."""

import json
import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest

import bioacgp as bg
from bioacgp.course.handouts import originals

ROOT = Path(__file__).parents[1]


def code_of(path):
    return [
        "".join(cell["source"])
        for cell in json.loads(path.read_bytes())["cells"]
        if cell["cell_type"] == "code"
    ]


def exercises_in(kind):
    return [
        (name, code)
        for path in originals(kind)
        for code in code_of(path)
        for name in re.findall(r'check\("(\w+)"', code)
    ]


def test_each_exercise_is_set_once_unanswered_and_solved_once():
    assert [int(path.name.split("-")[0]) for path in originals("lessons")] == list(range(1, 11))
    for kind in ("lessons", "solutions"):
        assert [name for name, _ in exercises_in(kind)] == list(bg.course.EXERCISES)
    for _, code in exercises_in("lessons"):
        exec(re.sub("(?m)^check", "verdict = check", code), scope := {"check": bg.course.check})
        assert not scope["verdict"] and scope["verdict"].message == "Not answered yet."
    assert all("assert check" in code for _, code in exercises_in("solutions"))


def links_of(path):
    cells = json.loads(path.read_bytes())["cells"]
    prose = "".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "markdown")
    return {(path.parent / link).resolve() for link in re.findall(r"\]\(([^)#]+)", prose)}


def test_each_lesson_and_its_solution_link_to_each_other_on_the_site_and_in_a_students_folder(tmp_path):
    copies = list(bg.course.write(tmp_path, solutions=True))
    for paths in (originals("lessons") + originals("solutions"), copies):
        for lesson, solution in zip(paths[:10], paths[10:], strict=True):
            assert solution.resolve() in links_of(lesson) and lesson.resolve() in links_of(solution)
            assert all(target.exists() for target in links_of(lesson) | links_of(solution))


def test_a_students_copy_has_no_scaffolding(tmp_path):
    for path in bg.course.write(tmp_path):
        assert not re.search(r"settings|assert|# ?\|", "\n".join(code_of(path))), path.name


@pytest.mark.parametrize("name", bg.course.EXERCISES)
def test_a_wrong_answer_is_refused_with_advice(name):
    exercise = bg.course.EXERCISES[name]
    assert bg.course.check(name, exercise.right) and exercise.slips
    for advice, slip in exercise.slips.items():
        verdict = bg.course.check(name, slip)
        assert not verdict and advice in verdict.message
    nearly = (
        (lambda *case: 1.01 * np.asarray(exercise.right(*case))) if exercise.cases else 1.01 * exercise.right
    )
    for wrong in (nearly, lambda *_: 0.123, lambda *_: np.nan, lambda *_: "text", lambda: 1):
        verdict = bg.course.check(name, wrong)
        assert not verdict and exercise.hint in verdict.message


def test_a_wheel_has_every_module_and_hands_out_the_course(tmp_path):
    source = tmp_path / "source"
    for name in ("bioacgp", "nbs/course"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    build = "from setuptools.build_meta import build_wheel; build_wheel('..')"
    subprocess.run([sys.executable, "-c", build], cwd=source, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert {path.relative_to(ROOT).as_posix() for path in (ROOT / "bioacgp").rglob("*.py")} < set(
            wheel.namelist()
        )
        wheel.extractall(tmp_path / "installed")
    shutil.rmtree(source)

    def run(*arguments, hidden=""):
        program = f"import sys, bioacgp.cli as c; assert 'installed' in c.__file__; {hidden}c.main()"
        own = os.environ | {"PYTHONPATH": str(tmp_path / "installed")}
        return subprocess.run(
            [sys.executable, "-c", program, *arguments], cwd=tmp_path, env=own, capture_output=True, text=True
        )

    assert "Wrote 10" in run("course", "mine").stdout and not (tmp_path / "mine" / "solutions").exists()
    for original in originals("lessons"):
        copy = tmp_path / "mine" / original.name
        shown = [code for code in code_of(original) if not code.startswith("# | hide")]
        assert code_of(copy) == [re.sub(r"\A# \| fig-alt: .*\n", "", code) for code in shown]
        assert "image/png" not in copy.read_text()
    copy.write_text("my answers")
    again = run("course", "mine", "--solutions", hidden="sys.modules['jupyterlab'] = None; ").stdout
    assert (
        copy.read_text() == "my answers" and "Wrote 10" in again and 'pip install "bioacgp[course]"' in again
    )
    lacking = run("classify", "mine", "mine", "--out", "out", hidden="sys.modules['optax'] = None; ")
    assert (
        lacking.returncode == 1
        and 'pip install "bioacgp[classifier]"' in lacking.stderr
        and "Traceback" not in lacking.stderr
    )
