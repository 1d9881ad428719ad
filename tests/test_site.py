"""The site and the five reports, in Chromium with no network.

`BIOACGP_SCREENSHOTS` names a folder for pictures of them.
"""

import json
import os
import runpy
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest

import bioacgp as bg

pytestmark = pytest.mark.xdist_group("browser")
ROOT = Path(__file__).parents[1]
PHONE = {"width": 375, "height": 700}
FAULTS = """() => {
  const all = query => [...document.querySelectorAll(query)], faults = [];
  const prose = document.body.cloneNode(true);
  prose.querySelectorAll("pre, code, script, style, .katex, .cell-output").forEach(node => node.remove());
  const raw = prose.textContent.match(/.{0,30}(\\$[^ 0-9]|\\\\[a-z(\\[]).{0,30}/);
  if (raw && !document.querySelector("#answer")) faults.push("unrendered maths: " + raw[0]);
  faults.push(...all(".katex-error").map(node => "bad maths: " + node.title));
  faults.push(...all("img").filter(image => !image.naturalWidth).map(image => "no picture: " + image.src));
  if (document.documentElement.scrollWidth > innerWidth + 1) faults.push("too wide for a phone");
  const paragraph = all("main p, #answer p")[0] || document.body;
  if (parseFloat(getComputedStyle(paragraph).fontSize) < 14) faults.push("small text");
  return {faults, maths: all(".katex").length, pictures: all("main img, figure img").length};
}"""


@pytest.fixture(scope="module")
def visit(browser):
    """Opens a file at a phone's width. Gives the page, its faults, and its counts of maths and pictures."""
    page, heard = browser.new_page(viewport=PHONE), []
    page.on("console", lambda message: message.type == "error" and heard.append(message.text))
    page.on("pageerror", lambda error: heard.append(str(error)))
    page.on(
        "request", lambda request: request.url.startswith("http") and heard.append(f"fetches {request.url}")
    )

    def visit(path):
        heard.clear()
        page.goto(path.as_uri())
        found = page.evaluate(FAULTS)
        if folder := os.environ.get("BIOACGP_SCREENSHOTS"):
            page.screenshot(path=Path(folder, f"{path.parent.name}-{path.stem}.png"), full_page=True)
        return found | {"faults": found["faults"] + heard, "page": page}

    return visit


@pytest.fixture(scope="module")
def site(tmp_path_factory, browser):
    folder = tmp_path_factory.mktemp("site") / "site"
    runpy.run_path(str(ROOT / "tools" / "build_site.py"))["build"](
        folder, os.environ.get("RENDERER", "smalldocs")
    )
    return folder


class Links(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.targets, self.anchors = set(), {""}
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        values = dict(attributes)
        self.anchors.add(values.get("id"))
        self.targets |= {values[name] for name in ("href", "src") if values.get(name)}


def broken_links(folder):
    pages, broken, exists = {path: Links(path) for path in folder.rglob("*.html")}, [], {}
    for path, page in pages.items():
        for link in map(urlsplit, page.targets):
            if not link.scheme and not link.netloc:
                target = Path(os.path.normpath(path.parent / unquote(link.path))) if link.path else path
                there = exists.setdefault(target, target in pages or target.exists())
                if not there or (target in pages and unquote(link.fragment) not in pages[target].anchors):
                    broken.append(f"{path.relative_to(folder)}: {link.geturl()}")
    return broken


def test_no_link_is_broken_and_every_page_is_linked(site):
    assert not (broken := broken_links(site)), "\n".join(broken[:30])
    pages = set(site.rglob("*.html"))
    hubs = [
        site / f"{name}.html"
        for name in ("index", "package", "guides/shapes", "course/teachers", "docs/installing")
    ]
    linked = {
        Path(os.path.normpath(hub.parent / urlsplit(link).path))
        for hub in hubs
        for link in Links(hub).targets
    }
    assert not pages - linked - set(hubs)


def test_every_page_has_its_maths_and_figures_and_fits_a_phone(site, visit):
    faults, maths = {}, 0
    for source in [*(ROOT / "nbs").rglob("*.ipynb"), *(ROOT / "docs").glob("*.md")]:
        name = source.relative_to(ROOT / "nbs" if source.suffix == ".ipynb" else ROOT).with_suffix(".html")
        if ".ipynb_checkpoints" in name.parts:
            continue
        cells = json.loads(source.read_bytes())["cells"] if source.suffix == ".ipynb" else []
        pictures = sum(
            "image/png" in out.get("data", {}) for cell in cells for out in cell.get("outputs", [])
        )
        found = visit(site / name)
        maths += found["maths"]
        if found["faults"] or found["pictures"] < pictures:
            faults[str(name)] = found["faults"] or "a figure is missing"
    assert not faults, json.dumps(faults, indent=0)
    assert maths > 500


@pytest.mark.parametrize("model", ["shapes", "ascr", "dcov", "esag", "gplag", "gplag-screen"])
def test_a_report_is_whole_and_fits_a_phone(model, visit, tmp_path):
    found = visit(
        bg.report.write(bg.load(ROOT / "tests" / "saved" / f"{model}-1.nc"), tmp_path / f"{model}.html")
    )
    assert not found["faults"] and found["pictures"] >= 2 and not broken_links(tmp_path)
    assert (
        found["page"].locator("#answer p").count()
        and found["page"].get_by_role("heading", name="Methods").count()
    )


def test_a_click_on_a_dialect_map_plays_a_sound(visit, tmp_path):
    page = visit(bg.report.write(bg.load(ROOT / "tests" / "saved" / "dcov-1.nc"), tmp_path / "map.html"))[
        "page"
    ]
    page.evaluate("() => { Audio.prototype.play = function () { window.played = this } }")
    page.locator(".player").first.click(position={"x": 100, "y": 100})
    page.wait_for_function("window.played && window.played.duration > 0.02")


def test_each_kind_of_fault_is_seen(visit, tmp_path):
    (tmp_path / "a.html").write_text(
        '<p style="width: 900px">$x^2$ <a href="b.html">b</a> <a href="#c">c</a><img src="d.png">'
        '<script src="https://example.invalid/e.js"></script><script>f()</script>'
    )
    said = " ".join(visit(tmp_path / "a.html")["faults"])
    assert all(
        fault in said
        for fault in ("unrendered maths", "no picture", "too wide", "fetches", "f is not defined")
    )
    assert len(broken_links(tmp_path)) == 3
