"""A whole study from the command line, with the first look in place of the sampler."""

import re

import numpy as np
import pandas as pd
import pytest
import soundfile as sf
from click.testing import CliRunner
from fakes import fake_calls
from pages import broken_links
from recorders import field_table, look, whistlers

import bioacgp as bg
from bioacgp.cli import main
from bioacgp.report import listening

SPECIES = ["rise", "fall", "arch", "dip"]


def run(line):
    return CliRunner().invoke(main, line.split(), catch_exceptions=False)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = field_table(tmp_path / "audio", whistlers(SPECIES), calls=4).rename(columns={"group": "species"})
    table = table.assign(
        individual=range(16), sex=list("ffmm") * 4, mass=range(16), x=np.repeat([0, 2, 5, 9], 4) * 1000, y=0
    )
    table.assign(site=[f"wood {k}" for k in range(16)]).to_csv("birds.csv", index=False)
    (tmp_path / "tree.nwk").write_text("((Rise:1,Arch:1):2,((Fall:1,Dip:1):1,Trill:2):1);")


def test_a_study_is_written_and_a_saved_fit_is_asked_again_and_extended(tmp_path, monkeypatch):
    out, asked = (
        tmp_path / "out",
        "--test sex --trend mass --difference rise,fall --phylogeny tree.nwk --geography",
    )
    first = run(
        f"shapes birds.csv --only rise,fall,arch --quick {asked} --assign birds.csv --with-duration --out out"
    )
    fit, page = bg.load(out / "fit.nc"), (out / "report.html").read_text("utf-8")
    assert first.exit_code == 0 and str(fit.test("sex")) in first.stdout and "Dip, Trill" in first.stderr
    assert all(
        words in page for words in ("PERMANOVA", "Adams, D. C.", "To it we added 1", "your recordings")
    )
    assert not broken_links(out)
    tables = {path.stem: pd.read_csv(path) for path in out.glob("*.csv")}
    assert tables["tests"][["column", "trend"]].values.tolist() == [["sex", False], ["mass", True]]
    assert tables["assignments"]["best"].tolist() == np.repeat([*SPECIES[:3], "none of these"], 4).tolist()
    assert (
        tables["scores"][["sex", "site"]].equals(fit.calls.table[["sex", "site"]])
        and "PC10" in tables["scores"]
    )
    np.testing.assert_allclose(tables["typical_calls"]["mean"], fit.shape["mean"].values.ravel())
    np.testing.assert_allclose(
        tables["differences"]["upper"], fit.difference("rise", "fall")["upper"].values.ravel()
    )
    np.testing.assert_allclose(
        tables["mantel"]["r"], [fit.compare_tree("tree.nwk").mantel.r, fit.compare_places().r]
    )
    np.testing.assert_allclose(
        sf.read(out / "sounds" / "typical-1-arch.wav")[0], fit.sound("arch").samples, atol=1e-4
    )

    (out / "figures" / "mine.pdf").write_text("mine")
    monkeypatch.setattr(bg.shapes, "fit", None)
    assert run("shapes out/fit.nc --no-recordings --out out").exit_code == 0
    page = (out / "report.html").read_text("utf-8")
    assert page.count("<audio") == 3 and not any(words in page for words in ("PERMANOVA", "your recordings"))
    left = {path.name for path in out.rglob("*")}
    assert "mine.pdf" in left and not left & {
        "tests.csv",
        "tanglegram.pdf",
        "difference-1.png",
        "ancestor-1.wav",
    }

    assert run("shapes birds.csv --only dip --extend out/fit.nc --out more").exit_code == 0
    wider = pd.read_csv("more/distances.csv", index_col=0)
    np.testing.assert_allclose(wider.drop(index="dip", columns="dip"), fit.distances())


@pytest.mark.parametrize("command", ["shapes", "check shapes"])
def test_every_bad_question_is_refused_at_once_and_before_the_fit(command, tmp_path, monkeypatch):
    monkeypatch.setattr(bg.shapes, "fit", None)
    (tmp_path / "other.nwk").write_text("(a:1,b:1,c:1);")
    asked = "--test age --test site --trend sex --difference rise --phylogeny other.nwk"
    result = run(f"{command} birds.csv {asked} --places no.csv --assign none --out out")
    assert result.exit_code == 2 and "7 problems" in result.stderr and not (tmp_path / "out").exists()


def test_options_that_a_saved_fit_cannot_honour_are_refused():
    look(fake_calls(each=3)).save("fit.nc")
    for line, why in {
        "fit.nc --draws 50 --trim": "leave out --trim, --draws",
        "birds.csv --extend fit.nc --quick": "leave out --quick",
        "birds.csv --extend fit.nc": "given as arrays",
    }.items():
        result = run(f"shapes {line} --out out")
        assert result.exit_code == 2 and why in result.stderr


def test_a_report_of_many_groups_names_them_all_and_details_a_few(monkeypatch):
    monkeypatch.setattr(listening, "BUDGET", 100_000)
    fit = look(fake_calls([f"Genus_species_{k}" for k in range(32)], each=3, bands=5))
    page = bg.report.write(fit, "report.html").read_text("utf-8")
    assert all(f">{name}<" in page for name in fit.groups) and len(re.findall(r"<h3>Genus", page)) == 12
    assert (
        0 < sum(map(len, re.findall(r'audio/wav;base64,([^"]+)', page))) <= 100_000
        and "not played here" in page
    )
