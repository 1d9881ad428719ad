"""A comparative study: its tests, maps, classifier, sounds and extension, against simulated truth."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
import studies
import xarray as xr
from fakes import fake_calls, fake_fit
from recorders import field_table, look, quietly, real_table, whistlers

import bioacgp as bg
from bioacgp.shapes.compare.assignment import Classifier
from bioacgp.shapes.compare.designs import design_of
from bioacgp.shapes.compare.permanova import permanova

pytestmark = pytest.mark.filterwarnings("ignore::bioacgp.errors.InputWarning")


def blank(groups, animals, **columns):
    calls = bg.Calls.from_arrays(np.zeros((len(animals), 4, 26)), groups, individuals=animals)
    return dataclasses.replace(calls, table=calls.table.assign(**columns))


def test_the_users_columns_are_kept_typed_and_survive_a_round_trip(tmp_path):
    table = field_table(tmp_path, whistlers(["rise", "fall"]), calls=3).rename(columns={"group": "species"})
    table = table.assign(
        Sex=list("ffmmf") + [""], mass=np.arange(6) + 0.5, group=[7, 7, 8] * 2, snr=1, ring="007"
    )
    table[:3].to_csv(tmp_path / "a.csv", index=False, sep=";", decimal=",")
    table[3:].rename(columns={"Sex": "sex"}).to_csv(tmp_path / "b.csv", index=False)
    calls = bg.read_calls([tmp_path / "a.csv", tmp_path / "b.csv"], group="species")
    own = ["species", "Sex", "mass", "input_group", "input_snr", "ring"]
    assert list(calls.table) == ["file", "start", "end", "group", "channel", *own]
    assert calls.table["Sex"].fillna("").tolist() == table["Sex"].tolist() and set(calls.table["ring"]) == {
        "007"
    }
    np.testing.assert_array_equal(calls.table[["mass", "input_group"]], table[["mass", "group"]])
    look(calls).save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(bg.load(tmp_path / "fit.nc").calls.table, calls.table)
    pd.testing.assert_frame_equal(bg.read_calls(calls.table).table, calls.table)


ANIMALS = np.repeat(range(16), 4)
DESIGNS = {
    "between groups": (ANIMALS // 2, ANIMALS // 8, ("group", 8)),
    "between animals": (ANIMALS // 8, ANIMALS % 2, ("individual", 16)),
    "within animals": (ANIMALS // 8, np.arange(64) % 2, ("mean", 32)),
    "a quantity": (ANIMALS // 8, np.sqrt(ANIMALS), ("individual", 16)),
    "a quantity within animals": (ANIMALS // 8, np.sqrt(np.arange(64) % 7), ("mean", 32)),
    "within a few animals": (ANIMALS * 0, np.where(ANIMALS < 3, np.arange(64) % 2, np.nan), ("call", 12)),
    "call types of each animal": (np.arange(64) // 2, ANIMALS % 2, ("linked group", 16)),
    "one slip among call types": (
        np.arange(64) % 4,
        (ANIMALS + (np.arange(64) == 0)) % 2,
        ("individual", 15),
    ),
    "one animal at two sites": (ANIMALS // 8, (ANIMALS + (np.arange(64) == 0)) % 2, ("individual", 15)),
    "animals in both groups": (np.arange(64) % 2, ANIMALS % 2, ("individual", 16)),
}


@pytest.mark.parametrize("name", DESIGNS)
def test_a_column_is_permuted_at_its_own_level_holds_that_level_and_finds_an_effect(name):
    (groups, values, wanted), rng = DESIGNS[name], np.random.default_rng(0)
    column, design = design_of(blank(groups, ANIMALS, x=values), "X")
    found = []
    for seed in range(200):
        points = (
            2 * rng.normal(size=(32, 6))[groups]
            + rng.normal(size=(16, 6))[ANIMALS]
            + rng.normal(size=(64, 6))
        )
        found.append(permanova(points, column, design, 39, seed))
    assert (found[0].level, found[0].units) == wanted and found[0].trend == ("quantity" in name)
    assert abs(np.mean([own.p_value <= 0.05 for own in found]) - 0.05) < 3 * np.sqrt(0.05 * 0.95 / 200)
    effect = permanova(points + 10 * np.nan_to_num(values)[:, None], column, design, 999, 0)
    assert effect.p_value < 0.05 and 0.5 < effect.effect_size < effect.r_squared


@pytest.mark.parametrize(
    "groups, animals, values, why",
    [
        ("a" * 12, np.arange(12) // 3, [f"site {k // 3}" for k in range(12)], "only one individual"),
        ("aaabbbcccddd", np.arange(12) // 3, list("aaabbbcccddd"), "only one individual"),
        ("aaabbbcccddd", range(12), list("wwwxxxyyyzzz"), "only one group"),
        ("a" * 12, np.arange(12) // 2, list("ffffffmmmmmm"), "10 ways.*below 0.1"),
        ("a" * 12, np.arange(12) // 2, np.arange(12) // 2 + 20, "trend=True"),
        ("a" * 24, np.arange(24) // 4, [0, 0, 9, 9, *np.arange(4, 24) // 4], "only one individual"),
        ("a" * 12, range(12), ["f"] * 6 + ["NA", None] * 3, "does not vary"),
    ],
)
def test_a_design_that_cannot_answer_is_refused(groups, animals, values, why):
    with pytest.raises(bg.InputError, match=why):
        design_of(blank(list(groups), animals, x=values), "x")


@pytest.mark.parametrize("trend", [False, True])
def test_animals_that_respond_each_in_its_own_way_show_no_effect_of_context(trend):
    rng, (animals, context) = np.random.default_rng(0), np.divmod(np.arange(128) // 8, 2)
    column, design = design_of(blank(None, animals, x=context), "x", trend)
    sessions = (rng.normal(size=(16, 1))[2 * animals + context] * rng.normal(size=60) for _ in range(200))
    found = [
        permanova(own + rng.normal(size=(128, 60)), column, design, 39, k) for k, own in enumerate(sessions)
    ]
    assert np.mean([own.p_value <= 0.05 for own in found]) < 0.05 + 3 * np.sqrt(0.05 * 0.95 / 200)


def test_names_that_every_species_uses_are_tested_with_a_proviso():
    calls = blank(np.arange(20) // 4, np.arange(20) % 4, sex=np.arange(20) % 2)
    with pytest.warns(bg.InputWarning, match="count as different animals"):
        assert len(design_of(calls, "sex")[1].values) == 20


def test_odd_names_and_arrays_that_are_added_stay_apart():
    names = ["NA", "call", "me\u0301sange", "none of these"]
    old, new = fake_calls(names[:2], each=4), fake_calls(names[2:], each=4, seed=1)
    old.table["sex"], new.table["Sex"] = list("fm") * 4, list("fm") * 4
    fit = quietly(look(old).extend, new)
    assert fit.test("group").units == fit.test("sex").units == 16 and fit.confusion().to_numpy().sum() == 16
    assert fit.assign(new).reset_index().columns.is_unique


def test_a_variable_group_is_not_turned_away():
    rng, groups = np.random.default_rng(0), np.repeat(range(6), 30)
    arrays = 3 * rng.normal(size=(6, 1, 26))[groups] + (1 + (groups == 0))[:, None, None] * rng.normal(
        size=(180, 8, 26)
    )
    assert Classifier.of(bg.Calls.from_arrays(arrays, groups)).confusion()["none of these"].max() <= 3


def test_missing_values_and_unnamed_animals_are_told_of():
    calls = blank(None, range(12), sex=list("fffffmmmmm") + ["NA", None])
    calls.table.pop("individual")
    with pytest.warns(bg.InputWarning) as heard:
        design = design_of(calls, "sex")[1]
    assert (
        len(design.values) == 10
        and "Left out 2 calls" in str(heard[0].message)
        and "--individual" in design.notes[1]
    )


@pytest.fixture(scope="module")
def whistles(tmp_path_factory):
    makers = whistlers(["rise", "fall", "arch"]) | {"slow rise": whistlers(["rise"], 0.24)["rise"]}
    return look(quietly(bg.read_calls, field_table(tmp_path_factory.mktemp("whistles"), makers, calls=6)))


def test_the_band_holds_simulated_differences_whole():
    held = studies.bands_hold(np.random.default_rng(0), 60, quick=True)
    assert np.mean(held) > 0.95 - 3 * np.sqrt(0.95 * 0.05 / 30)


def test_a_difference_is_that_of_the_typical_calls_and_is_found_where_it_is(whistles):
    found, means = whistles.difference("rise", "fall"), whistles.shape["mean"]
    np.testing.assert_allclose(found["mean"], means.sel(group="rise") - means.sel(group="fall"), atol=1e-4)
    early = found.sel(time=0.2, method="nearest")
    assert (
        early.sel(frequency=2400, method="nearest")["lower"]
        > 0
        > early.sel(frequency=3600, method="nearest")["upper"]
    )
    assert (
        not found["differs"]
        .sel(frequency=3000, method="nearest")
        .sel(time=[0.1, 0.5], method="nearest")
        .any()
    )


def test_duration_enters_only_when_asked_and_is_saved(whistles, tmp_path):
    pair, lengths = ("rise", "slow rise"), whistles.durations()
    gap = 10 * np.log10(lengths["duration"][pair[1]] / lengths["duration"][pair[0]])
    assert lengths["lower"][pair[1]] < 0.24 < lengths["upper"][pair[1]]
    table = whistles.calls.table
    errors = (10 * np.log10(table["end"] - table["start"])).groupby(table["group"]).sem()[list(pair)]
    with_it, without = (
        whistles.distance_intervals(duration=own).set_index(["first", "second"]) for own in (2, 0)
    )
    for column, bias in (("between_means", 0), ("unbiased", np.sum(errors**2))):
        assert (with_it - without).loc[pair, column] == pytest.approx(2 * (gap**2 - bias))
    whistles.with_duration(20).save(tmp_path / "fit.nc")
    again = bg.load(tmp_path / "fit.nc")
    assert again.tree() == whistles.tree(duration=20) and again.root.children[1].tips == ("slow rise",)
    assert again.distances(duration=0).equals(whistles.distances()) and "20 times the" in bg.report.methods(
        again
    )


def test_new_calls_are_named_and_strangers_are_not(whistles, tmp_path):
    new = bg.read_calls(
        field_table(tmp_path, whistlers(["fall", "arch", "zigzag"]), calls=6, seed=1), like=whistles
    )
    found = whistles.assign(new)
    np.testing.assert_allclose(found[whistles.groups].sum(axis=1), 1)
    assert found["best"].tolist() == new.table["group"].replace("zigzag", "none of these").tolist()


def test_assign_beats_mfccs_on_held_out_recordings_of_birds_and_is_calibrated(data):
    table = studies.held_out(quietly(bg.read_calls, real_table(data, "birds")), 0)
    assert table["ours"].mean() >= table["peer"].mean() > 0.75
    for _, rows in table.groupby(pd.qcut(table["stated"], 3)):
        error = np.sqrt((rows["stated"] * (1 - rows["stated"])).sum()) / len(rows)
        assert abs(rows["stated"].mean() - rows["right"].mean()) < 3 * error


def test_a_resynthesised_call_is_nearest_its_group_and_follows_its_pitch(whistles, tmp_path):
    found = studies.heard_again(whistles, tmp_path)
    shapes = found[["group", "nearest"]].replace("slow rise", "rise")  # those two differ only in duration
    assert (shapes["nearest"] == shapes["group"]).all() and (found["octaves"] < 1 / 12).all()
    sound = whistles.sound("slow rise")
    assert len(sound.samples) / sound.rate == pytest.approx(float(whistles.shape["duration"][3]), abs=1e-4)


def test_a_group_is_added_as_if_fitted_with_the_rest_and_no_other_is_sampled(monkeypatch, tmp_path):
    from bioacgp.shapes import fitting

    calls = studies.simulated(np.random.default_rng(0), [[2, 2], [1, 1, 1], [2, 2]], range(3))[0]
    late, short = (
        (calls.table["group"] == "g001").to_numpy(),
        {"chains": 2, "draws": 8, "warmup": 20, "max_draws": 8},
    )
    quietly(bg.shapes.fit, calls.select(~late), seed=4, progress=False, **short).save(tmp_path / "fit.nc")
    old, sampled, sample = bg.load(tmp_path / "fit.nc"), [], fitting.sample
    monkeypatch.setattr(
        fitting,
        "sample",
        lambda jobs, *a, **k: sampled.append([j.name for j in jobs]) or sample(jobs, *a, **k),
    )
    quietly(old.extend, calls.select(late), progress=False).save(tmp_path / "new.nc")
    new = bg.load(tmp_path / "new.nc")
    assert sampled == [["g001"]] and new.groups == calls.groups and "without g001" in bg.report.methods(new)
    xr.testing.assert_equal(new.posterior.sel(group=old.groups, call=old.posterior["call"]), old.posterior)
    np.testing.assert_allclose(new.distances().loc[old.groups, old.groups], old.distances(), rtol=1e-12)
    together = quietly(bg.shapes.fit, calls, seed=4, progress=False, **short)
    np.testing.assert_allclose(new.distances(), together.distances(), rtol=1e-5)
    pd.testing.assert_frame_equal(new.summary(), together.summary(), rtol=1e-5)


def test_a_finer_group_whose_animals_are_named_otherwise_leaves_the_old_distances(whistles, tmp_path):
    makers = {"trill": lambda rng: np.concatenate([whistlers(["dip"], 0.04)["dip"](rng) for _ in range(12)])}
    table = field_table(tmp_path, makers, calls=4).assign(recording=list("aabb"))
    wider = quietly(whistles.extend, quietly(bg.read_calls, table, like=whistles))
    old = wider.distance_intervals().query("second != 'trill'")
    pd.testing.assert_frame_equal(old.reset_index(drop=True), whistles.distance_intervals())
    assert wider.describe()["individuals"].tolist() == [6, 6, 6, 6, 2] and "more detail" in " ".join(
        wider.notes
    )


def test_new_calls_must_be_read_by_the_columns_that_the_fit_used(tmp_path):
    table = field_table(tmp_path, whistlers(["rise", "fall", "arch"]), calls=4)
    table = table.rename(columns={"group": "colony"}).assign(species="bat", ring=np.arange(12) // 2)
    old, new, columns = table[:8], table[8:], {"group": "colony", "individual": "ring"}
    fit = look(bg.read_calls(old, **columns))
    for role, column in columns.items():
        with pytest.raises(bg.InputError, match=f"--{role} {column}"):
            fit.extend(bg.read_calls(new, like=fit, **columns | {role: None}))
    assert len(quietly(fit.extend, bg.read_calls(new, like=fit, **columns)).groups) == 3


def test_names_that_may_mislead_bring_a_warning(whistles, tmp_path):
    long = bg.read_calls(field_table(tmp_path, whistlers(["rise"], 0.6), calls=3), like=whistles)
    with pytest.warns(bg.InputWarning, match="3 calls named as none of these, the length"):
        named = whistles.assign(long)
    assert "Cut new calls as closely" in bg.report.shapes.report(whistles, analyses=[named])
    arrays = np.random.default_rng(0).normal(size=(4, 8, 26))
    twins = bg.Calls.from_arrays(np.r_[arrays, arrays], list("aaaabbbb"), individuals=list("wxyzwxyz"))
    classifier = Classifier.of(twins)
    assert "no better than by guessing" in classifier.doubts(twins, twins, classifier.assign(twins))[0]


def test_bad_input_is_named(whistles, tmp_path):
    other = bg.read_calls(field_table(tmp_path, whistlers(["dip"])), dynamic_range=12)
    for ask, why in [
        (lambda: whistles.test("sex"), "no column 'sex'.*group"),
        (lambda: whistles.test("group", permutations=0), "`permutations`"),
        (lambda: whistles.difference("rise", "wren"), "no group 'wren'"),
        (lambda: whistles.difference("rise", "rise"), "twice"),
        (lambda: whistles.assign(other), "another grid.*dynamic range"),
        (lambda: whistles.extend(other), "another grid"),
        (lambda: whistles.extend(whistles.calls), "already has"),
        (lambda: whistles.compare_places(), "longitude and latitude"),
        (
            lambda: whistles.compare_places(pd.DataFrame({"name": ["rise"], "x": 1, "y": 2})),
            "no row for fall",
        ),
        (lambda: whistles.with_duration(-1), "from 0 up"),
        (lambda: whistles.recorded(99), "numbered from 0"),
        (lambda: fake_fit().recorded(0), "cannot be read again"),
        (lambda: bg.report.answer(whistles, [whistles.distances()]), "none of them"),
    ]:
        with pytest.raises(bg.InputError, match=why):
            ask()


def test_the_individuals_of_one_group_are_tested_against_their_places():
    rng, animals = np.random.default_rng(0), np.repeat(range(8), 2)
    arrays = rng.normal(size=(16, 8, 26)) + animals[:, None, None] * np.linspace(-1, 1, 26)
    fit = look(bg.Calls.from_arrays(arrays, individuals=animals))
    fit.calls.table["lon"], fit.calls.table["lat"] = 179.7 + animals / 10 - 360 * (animals > 3), 0
    found = fit.compare_places()
    assert "Other animals" not in str(found)
    assert found.p_value < 0.01 and found.pairs["apart"].max() == pytest.approx(0.7 * 111.32, rel=1e-3)
