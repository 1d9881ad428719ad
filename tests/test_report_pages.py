"""The five reports, in Chromium with no network."""

from pathlib import Path

import pytest
from pages import broken_links

import bioacgp as bg

pytestmark = pytest.mark.xdist_group("browser")
ROOT = Path(__file__).parents[1]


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
