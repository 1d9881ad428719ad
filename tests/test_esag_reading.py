"""Tables of shares as people save them, and each fault by row or column."""

import numpy as np
import pandas as pd
import pytest

import bioacgp as bg
from bioacgp.esag.reading import read_new, read_shares

ROLES = {"parts": ["a", "b", "c"], "covariates": ["rain", "soil"], "coords": ["lon", "lat"]}


@pytest.fixture
def table():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.dirichlet([3, 2, 1], 20).round(4), columns=[*"abc"])
    frame.loc[3, "c"] = 0
    places = {"lon": rng.uniform(2, 3, 20).round(4), "lat": rng.uniform(48, 49, 20).round(4)}
    return frame.assign(rain=rng.uniform(5, 9, 20).round(2), soil=["grès", "none"] * 10, **places)


def numbers(source, **changes):
    rows, design, _ = read_shares(source, **ROLES | changes)
    return np.hstack([design.shares(rows), design.x(rows), design.places(rows)])


@pytest.mark.filterwarnings("ignore::bioacgp.InputWarning")
@pytest.mark.parametrize(
    "options",
    [
        {"encoding": "utf-8-sig"},
        {"encoding": "utf-16", "sep": "\t"},
        {"sep": ";", "decimal": ",", "encoding": "cp1252"},
    ],
)
def test_other_ways_of_saving_give_the_same_numbers(table, tmp_path, options):
    table.rename(columns=lambda name: f" {name.upper()}").to_csv(tmp_path / "t.csv", index=False, **options)
    np.testing.assert_allclose(numbers(tmp_path / "t.csv"), numbers(table))


def test_percentages_counts_and_the_order_of_named_degrees_change_nothing(table):
    clean, scaled = numbers(table), table.copy()
    scaled[[*"abc"]] *= np.arange(1, 21)[:, None] * 100
    np.testing.assert_allclose(numbers(scaled), clean)
    np.testing.assert_allclose(numbers(table, coords=["lat", "lon"]), clean)
    assert clean[3, 2] == 0 and 80 < np.ptp(clean[:, -1]) < 112  # a degree of latitude is 111 km


@pytest.mark.parametrize(
    "change, roles, cause",
    [
        (
            lambda t: t.assign(b=t["b"].mask(t.index == 4, -0.1)),
            {},
            "column b, row 4: a share cannot be negative",
        ),
        (
            lambda t: t.assign(**{p: t[p].mask(t.index == 6, 0) for p in "abc"}),
            {},
            "row 6: every part is zero",
        ),
        (lambda t: t.assign(c=0), {}, "column c: this part is zero in every row"),
        (lambda t: t.assign(a=t["a"].mask(t.index == 2)), {}, "row 2: a is missing"),
        (lambda t: t.assign(soil=t["soil"].mask(t.index == 9)), {}, "row 9: soil is missing"),
        (
            lambda t: t.assign(rain=t["rain"].astype(object).mask(t.index == 1, "7..1")),
            {},
            "rain, row 1: '7..1'",
        ),
        (
            lambda t: t.assign(wet=3 * t["rain"] + 1),
            {"covariates": ["rain", "wet"]},
            "wet is collinear with rain",
        ),
        (lambda t: t.assign(rain=4), {}, "rain is 4.0 in every row"),
        (lambda t: t.assign(soil=[f"s{n}" for n in t.index]), {}, "soil is text with 20 different values"),
        (lambda t: t.assign(lat=t["lat"] + 60), {}, "If they are swapped"),
        (lambda t: t.assign(lon=2, lat=48), {}, "1 place"),
        (lambda t: t.assign(a=1, b=2, c=3), {}, "same shares"),
        (lambda t: t[:5], {}, "5 rows, and this model needs 7"),
        (lambda t: t, {"covariates": ["snow"]}, "no column 'snow'"),
        (lambda t: t, {"covariates": ["a"]}, "a is named twice"),
        (lambda t: t, {"parts": ["a"]}, "2 to 10 columns"),
        (lambda t: t, {"coords": ["lon"]}, "needs two columns"),
        (lambda t: t, {"baseline": "rain"}, "not one of the parts"),
        (lambda t: t, {"priors": "flat"}, "`priors` must be"),
        (lambda t: t, {"chains": 0}, "`chains` must be"),
        (
            lambda t: t.assign(x=t["lon"] * 1e5, y=t["lat"] * 1e5),
            {"coords": ["x", "y"], "priors": "paper"},
            "span",
        ),
    ],
)
def test_a_fault_is_named(table, change, roles, cause):
    with pytest.raises(bg.InputError, match=cause):
        bg.esag.fit(change(table), **ROLES | roles)


def test_bad_rows_are_listed_together_or_skipped_openly(table):
    table.loc[1, "rain"], table.loc[5, [*"abc"]] = np.nan, 0
    with pytest.raises(bg.InputError) as caught:
        read_shares(table, **ROLES)
    assert len(caught.value.problems) == 2
    with pytest.warns(bg.InputWarning, match="Left out 1 row"):
        rows = read_shares(table, **ROLES, skip_bad=True)[0]
    assert set(table.index) - set(rows.index) == {1, 5}


def test_categories_keep_the_users_order_and_numbers_can_be_categories(table):
    table = table.assign(
        soil=pd.Categorical(table["soil"], ["none", "grès", "unused"]), stars=[3, 4, 5, 5] * 5
    )
    design = read_shares(table, **ROLES, uncertainty="stars", categorical="stars")[1]
    assert design.covariates[1].labels == ["soil[grès]"]
    assert design.uncertainty[0].labels == ["stars[4]", "stars[5]"]


def test_new_rows_far_from_the_data_are_not_predicted_quietly(table):
    rows, design, _ = read_shares(table, **ROLES)
    with pytest.raises(bg.InputError, match="same order and units"):
        read_new(table.assign(lon=table["lat"], lat=table["lon"]), design, rows)
    with pytest.warns(bg.InputWarning, match="row 7: the place is far outside"):
        read_new(table.assign(lat=table["lat"].mask(table.index == 7, 55)), design, rows)
