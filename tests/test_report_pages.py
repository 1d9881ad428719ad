"""The five reports, in Chromium with no network."""

from pathlib import Path

import pytest
from pages import broken_links
from PIL import Image
from recorders import field_table, look, quietly, whistle

import bioacgp as bg

pytestmark = pytest.mark.xdist_group("browser")
ROOT = Path(__file__).parents[1]
BATS = {"steep": (60_000, 35_000), "flat": (42_000, 40_000)}


@pytest.mark.parametrize("model", ["shapes", "ascr", "dcov", "esag", "gplag", "gplag-screen"])
def test_a_report_is_whole_and_fits_a_phone(model, visit, tmp_path):
    fit = bg.load(ROOT / "tests" / "saved" / f"{model}-1.nc")
    found = visit(bg.report.write(fit, tmp_path / f"{model}.html", figures=True))
    linked = [link.get_attribute("href") for link in found["page"].locator("figcaption a").all()]
    assert linked and sorted(linked) == sorted(
        f"figures/{path.name}" for path in (tmp_path / "figures").iterdir()
    )
    for pdf, png in zip(linked[::2], linked[1::2]):
        assert b"/FontFile2" in (contents := (tmp_path / pdf).read_bytes()) and b"/Type3" not in contents
        assert Image.open(tmp_path / png).info["dpi"] == pytest.approx((300, 300), abs=0.1)
    assert found["page"].locator("nav a").count() == found["page"].locator("body > section").count() - 1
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


def test_a_report_plays_ultrasound_slowed_beside_a_real_call(visit, tmp_path):
    makers = {name: lambda rng, own=own: whistle(rng, own, 0.01, 250_000) for name, own in BATS.items()}
    fit = look(quietly(bg.read_calls, field_table(tmp_path, makers, 3, 0.01, 250_000)))
    found = visit(bg.report.write(fit, tmp_path / "report.html"))
    lengths = found["page"].evaluate("""() => Promise.all([...document.querySelectorAll("audio")].map(
        audio => new Promise(done => {
            audio.onloadedmetadata = () => done(audio.duration);
            audio.load();
        })))""")
    assert not found["faults"] and lengths == pytest.approx([0.1] * 4, rel=0.11)
    assert found["page"].get_by_text("10 times slower").count() == 2
    assert found["page"].get_by_text("holds short cuts of your recordings").count() == 1
