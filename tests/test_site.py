"""The site, built by Quarto, served from this machine, and opened in Chromium with no network.

`BIOACGP_SCREENSHOTS` names a folder for pictures of its pages. `BIOACGP_SITE` names a site that is already
built, to test in place of a new one.
"""

import json
import os
import shutil
import subprocess
import sys
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import urlsplit

import api
import pytest
from pages import Links, broken_links, expected_of, mangled

pytestmark = [pytest.mark.xdist_group("browser"), pytest.mark.timeout(1500)]
ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="module")
def site(tmp_path_factory, browser):
    if built := os.environ.get("BIOACGP_SITE"):
        return Path(built).resolve()
    if not (os.environ.get("QUARTO") or shutil.which("quarto")):
        (pytest.fail if os.environ.get("BIOACGP_REQUIRE_BROWSER") == "1" else pytest.skip)("needs Quarto")
    folder = tmp_path_factory.mktemp("site") / "site"
    subprocess.run([sys.executable, ROOT / "tools" / "build_site.py", folder], check=True, timeout=1400)
    return folder


class Quiet(SimpleHTTPRequestHandler):
    protocol_version, disable_nagle_algorithm = "HTTP/1.1", True

    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def address(site):
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Quiet, directory=site)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_no_link_is_broken_and_every_page_is_in_a_menu(site):
    assert not (broken := broken_links(site)), "\n".join(broken[:30])
    pages, hubs = (
        set(site.rglob("*.html")),
        [site / "index.html", site / "package.html", site / "api/index.html"],
    )
    hubs += [site / f"{name}.html" for name in ("guides/shapes", "course/teachers", "docs/installing")]
    hubs += [site / name / "package.html" for name in ("shapes", "ascr", "dcov", "esag", "gplag")]
    linked = {
        Path(os.path.normpath(hub.parent / urlsplit(link).path))
        for hub in hubs
        for link in Links(hub).targets
    }
    assert not pages - linked - set(hubs)


def test_every_page_has_the_parts_of_its_source_and_fits_a_phone(address, visit):
    faults, maths = {}, 0
    for source in [*(ROOT / "nbs").rglob("*.ipynb"), *(ROOT / "docs").glob("*.md")]:
        name = source.relative_to(ROOT / "nbs" if source.suffix == ".ipynb" else ROOT).with_suffix(".html")
        if ".ipynb_checkpoints" in name.parts:
            continue
        found, expected = visit(f"{address}/{name.as_posix()}"), expected_of(source)
        own = found["faults"] + mangled(found["page"], expected)
        own += ["a figure is missing"] * (found["pictures"] < expected["pictures"])
        faults |= {str(name): own} if own else {}
        maths += found["maths"]
    assert not faults, json.dumps(faults, indent=0)
    assert maths > 500


def test_the_api_has_every_public_name_with_its_example(site, address, visit):
    shown = set()
    for path in (site / "api").glob("*.html"):
        found = visit(f"{address}/api/{path.name}")
        assert not found["faults"], path.name
        script = "all => all.filter(own => own.textContent.includes('>>>')).map(own => own.parentNode.id)"
        shown |= set(found["page"].locator("section > div:has(pre)").evaluate_all(script))
    assert shown == {entry.name for entry in api.entries()}


@pytest.mark.parametrize("name", ["bg.shapes.fit", "bg.read_calls", "bg.gplag.screen"])
def test_a_search_for_a_full_name_finds_it_first(name, address, visit):
    page = visit(f"{address}/index.html")["page"]
    page.locator("#quarto-search button").click()
    page.locator("input.aa-Input").fill(name)
    assert urlsplit(page.locator(".search-result-link").first.get_attribute("href")).fragment == name


def test_a_page_that_has_lost_its_line_breaks_is_seen(visit, tmp_path):
    cells = [
        {"cell_type": "markdown", "source": "# A\n\n## B\n\nWords.\n\n| x | y |\n|---|---|\n| 1 | 2 |"},
        {"cell_type": "code", "source": "a = 1\nb = 2", "outputs": []},
    ]
    (tmp_path / "a.ipynb").write_text(json.dumps({"cells": cells}))
    code = '<div class="cell-code"><pre>a = 1{}b = 2</pre></div>'
    whole = "<h1>A</h1><h2>B</h2><p>Words.</p><table><tr><th>x<tr><td>1</table>" + code.format("\n")
    for body, count in [(whole, 0), ("<h1>A## BWords.| x | y ||---|---|| 1 | 2 |</h1>" + code.format(""), 3)]:
        (tmp_path / "a.html").write_text(f"<main>{body}</main>")
        assert len(mangled(visit(tmp_path / "a.html")["page"], expected_of(tmp_path / "a.ipynb"))) == count


def test_each_kind_of_fault_is_seen(visit, tmp_path):
    (tmp_path / "a.html").write_text(
        '<main><p style="width: 900px">$x^2$ <a href="b.html">b</a> <a href="#c">c</a><img src="d.png">'
        '<script src="https://example.invalid/e.js"></script><script>f()</script>'
    )
    said = " ".join(visit(tmp_path / "a.html")["faults"])
    assert all(
        fault in said
        for fault in (
            "unrendered maths",
            "no picture",
            "no alt text",
            "too wide",
            "fetches",
            "f is not defined",
        )
    )
    assert len(broken_links(tmp_path)) == 3
