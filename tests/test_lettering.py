"""Names stay legible in figures, however long they are and whatever their script."""

import warnings

import numpy as np
import pandas as pd
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager

import bioacgp as bg
from bioacgp.report.page import picture

pytestmark = pytest.mark.filterwarnings("ignore::bioacgp.InputWarning")


@pytest.mark.parametrize("plot", ["plot_lags", "plot_tree"])
def test_long_names_leave_room_for_the_figure(plot):
    names = [f"Propithecus diadema female {number}, Maromizaha (F0 Hz)" for number in range(10)]
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(20, 10)), columns=names).assign(time=range(20))
    screen, axes = bg.gplag.screen(table, nulls=0, intervals=0, progress=False), []
    picture(lambda figure: axes.append(getattr(bg.gplag.plots, plot)(screen, figure.subplots())), (6, 5), "")
    assert min(axes[0].get_window_extent().size) > 300
    assert sorted(label.get_text() for label in axes[0].get_xticklabels()) == [
        f"…female {n}…" for n in range(10)
    ]


def font_with(letter, path):
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0)), pen.lineTo((500, 700)), pen.lineTo((900, 0)), pen.closePath()
    builder = FontBuilder(1000)
    builder.setupGlyphOrder([".notdef", "mark"])
    builder.setupCharacterMap({ord(letter): "mark"})
    builder.setupGlyf({".notdef": TTGlyphPen(None).glyph(), "mark": pen.glyph()})
    builder.setupHorizontalMetrics({".notdef": (900, 0), "mark": (900, 0)})
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": "One Letter", "styleName": "Regular"})
    builder.setupOS2(), builder.setupPost()
    builder.save(path)
    return str(path)


@pytest.mark.parametrize("letter, boxes", [("鶯", False), ("雀", True)])
def test_an_installed_font_draws_what_the_usual_one_lacks_or_the_caption_says_so(
    letter, boxes, tmp_path, monkeypatch
):
    font = font_with("鶯", tmp_path / "one.ttf")
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: [font])
    made = picture(
        lambda figure: figure.subplots().set_xticks([0], [f"A {letter}"]), (3, 2), "A bird.", "bird"
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        made.figure.savefig(tmp_path / "bird.png", dpi=50)
    assert any("missing from" in str(own.message) for own in caught) == boxes == ("boxes" in made.caption)
