import base64
import dataclasses
import re
from html.parser import HTMLParser

import pytest
from fakes import NAMES, ODD_NAMES, fake_calls, fake_fit, fit_of

from bioacgp.report.shapes import answer, methods, report


class Parsed(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += f"{data} "


@pytest.mark.filterwarnings("error")
def test_the_report_is_complete_self_contained_and_escaped():
    names = [*ODD_NAMES[:2], '一羽 "{{ 7 * 7 }}"']
    calls = fake_calls(names)
    table = calls.table.assign(file="<script>.wav", start=3600.125, end=3600.5)
    fit = fit_of(dataclasses.replace(calls, table=table, notes=["<i>read"]), notes=["<u>fitted"])
    html = report(fit)
    page = Parsed(html.replace('<link rel="icon" href="data:,">', "", 1))  # it stops a request for an icon
    assert not page.tags & {"b", "i", "u", "script", "link"} and "url(" not in html
    kinds = {"data:image/png": b"\x89PNG", "data:audio/wav": b"RIFF"}
    held = [link.split(";base64,") for link in page.links if not link.startswith("#")]
    assert [kind for kind, _ in held].count("data:image/png") == 8 and len(held) == 8 + len(names)
    assert all(base64.b64decode(contents)[:4] == kinds[kind] for kind, contents in held)
    for wanted in [
        *names,
        "<script>.wav",
        "3600.125",
        "<i>read",
        "<u>fitted",
        "duration does not",
        fit.input_hash,
    ]:
        assert wanted in page.text
    assert (
        html.index("The most alike")
        < html.index("<img")
        < html.index("<h2>Diagnostics")
        < html.index("<h2>Methods")
    )
    assert "not reliable" not in html


def test_an_unconverged_single_group_says_both():
    html = report(fake_fit(NAMES[:1], stuck=[("alder", "rho")]))
    banner = re.search(r'role="alert">(.*?)</p>', html)
    assert "alder (rho" in banner[1] and "--max-draws" in banner[1]
    assert banner.start() < html.index("no distances and no tree") and "UPGMA" not in html


def test_the_answer_has_the_fits_numbers():
    fit = fake_fit(NAMES[:3])
    words, distances = " ".join(answer(fit)), fit.distances()
    assert (
        f"most alike are alder and birch, at a distance of {distances.loc['alder', 'birch']:.3g} dB²" in words
    )
    assert re.search(
        rf"least alike are \w+ and cedar, at a distance of {distances.max(axis=None):.3g}", words
    )
    assert "1 cluster, 1 with firm support" in words
    assert "two groups are alder and birch" in " ".join(answer(fake_fit(NAMES[:2])))


def test_the_methods_follow_the_settings():
    usual = methods(fake_fit(NAMES[:1]))
    other = methods(fake_fit(NAMES[:1], seed=5, chains=2, draws=8, residual="white", likelihood="nngp"))
    assert "smooth departure" in usual and "Datta" not in usual and "not converged" not in usual
    assert "smooth departure" not in other and "Datta" in other and "not converged" in other
    assert "8 draws a chain from 2 chains" in other and "seed 5" in other
