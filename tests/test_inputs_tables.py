"""Every job reads a table, its dates and its places alike, however they were saved."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import PARTS, TABLES, read, save, write_audio
from surveys import MICS

import bioacgp as bg
from bioacgp.esag.reading import read_shares
from bioacgp.geo import project
from bioacgp.io.tables import read_table

pytestmark = pytest.mark.filterwarnings("ignore::bioacgp.errors.InputWarning")
HABITS = {
    "byte-order mark": {"encoding": "utf-8-sig", "ending": "\r\n"},
    "Excel's Unicode text": {"encoding": "utf-16", "separator": "\t", "ending": "\r\n"},
    "European Excel": {"encoding": "cp1252", "separator": ";", "decimal": ","},
    "title and empty rows": {"title": True, "gaps": True},
    "capitals and spaces": {"header": lambda name: f" {name.upper()} "},
    "workbook": {"xlsx": True, "title": True},
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write_audio(tmp_path_factory.mktemp("tables"))


@pytest.fixture(scope="module")
def clean(folder):
    return {kind: read(kind, save(table, folder / "clean.csv")) for kind, table in TABLES.items()}


@pytest.mark.parametrize("kind", TABLES)
def test_each_habit_gives_the_clean_result(kind, folder, clean):
    assert len(clean[kind]) == {"series": 24, "birdnet": 1}.get(kind, len(TABLES[kind]))
    for name, habit in HABITS.items():
        pd.testing.assert_frame_equal(
            read(kind, save(TABLES[kind], folder / "t.csv", **habit)), clean[kind], obj=name
        )


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(
    kind=st.sampled_from(list(TABLES)),
    habit=st.fixed_dictionaries(
        {
            "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
            "separator": st.sampled_from(",;\t"),
            "decimal": st.sampled_from(".,"),
            "ending": st.sampled_from(["\n", "\r\n", "\r"]),
            "header": st.sampled_from([str, str.upper, str.title, " {}  ".format]),
        }
        | dict.fromkeys(["title", "gaps", "quote", "total"], st.booleans())
    ),
)
def test_any_mix_of_habits_gives_the_clean_result(kind, habit, folder, clean):
    pd.testing.assert_frame_equal(read(kind, save(TABLES[kind], folder / "t.csv", **habit)), clean[kind])


@settings(max_examples=120, deadline=None, derandomize=True, database=None)
@given(
    kind=st.sampled_from(list(TABLES)),
    place=st.floats(0, 1),
    cut=st.integers(0, 400),
    junk=st.binary(max_size=4),
)
def test_a_damaged_table_is_read_or_refused_but_never_crashes(kind, place, cut, junk, folder):
    whole = save(TABLES[kind], folder / "t.csv").read_bytes()
    at = int(place * len(whole))
    (folder / "t.csv").write_bytes(whole[:at] + junk + whole[at + cut :])
    try:
        table = read(kind, folder / "t.csv")
    except bg.InputError as error:
        assert error.problems
    else:
        assert np.isfinite(table.select_dtypes("number")).all(axis=None)


@pytest.mark.parametrize("kind", TABLES)
def test_two_faults_are_named_by_file_and_row_in_one_message(kind, folder):
    table = TABLES[kind].astype(object)
    column = TABLES[kind].select_dtypes(float).columns[-1]
    table.loc[[1, 3], column] = ["#DIV/0!", "about 3"]
    with pytest.raises(bg.InputError, match=r"(?s)t\.csv.*row 3.*#DIV/0!.*t\.csv.*row 5.*about 3"):
        read(kind, save(table, folder / "t.csv"))


def test_a_row_of_totals_is_left_out_openly(folder):
    table = TABLES["shares"][["habitat", *PARTS]]
    with pytest.warns(bg.InputWarning, match="row 10: left out, since 'Total'"):
        assert len(read_shares(save(table, folder / "t.csv", total=True), PARTS)[0]) == 8


def test_only_rows_that_sum_up_are_left_out(tmp_path):
    for last, kept in (("Total,4,6\nMean,2,3", 2), ("sum,5,1", 3)):
        (tmp_path / "t.csv").write_text(f"season,a,b\nwin,1,2\nspr,3,4\n{last}")
        assert len(read_table(tmp_path / "t.csv")) == kept


@pytest.mark.parametrize("header", ["timestamp", "UTC", "datetime"])
def test_a_mornings_clock_times_are_not_day_numbers(header, clean):
    morning = dated(TABLES["detections"], "%H:%M:%S.%f", pd.Timestamp("2024-03-04 08:00"))
    times = read("detections", morning.rename(columns={"time": header}))[1]
    np.testing.assert_allclose(times, 8 * 3600 + clean["detections"][1], atol=1e-5)


def test_percentages_are_not_mixed_with_fractions():
    with pytest.raises(bg.InputError, match="mixed with plain numbers"):
        read_shares(pd.DataFrame({"a": ["50%", "0.4", "0"] * 2, "b": [1, 2, 3] * 2}), ["a", "b"])


def test_percent_signs_wide_digits_and_hard_spaces():
    table = pd.DataFrame({"a": ["45%", "５０％", "0"] * 2, "b": ["55", "1\xa0000", "3\u202f000"] * 2})
    assert read_shares(table, ["a", "b"])[0].to_numpy().tolist() == [[45, 55], [50, 1000], [0, 3000]] * 2


def test_a_stray_format_far_down_a_sheet_costs_nothing(tmp_path):
    book = openpyxl.Workbook()
    for row in (["a", "b"], [1, 2]):
        book.active.append(row)
    book.active["XFD100000"].number_format = "0.0"
    book.save(tmp_path / "t.xlsx")
    assert read_table(tmp_path / "t.xlsx").to_dict("list") == {"a": [1], "b": [2]}


MIDNIGHT = pd.Timestamp("2024-03-14 23:59:55")
SPELLINGS = [
    "%Y-%m-%d %H:%M:%S.%f",
    "%Y-%m-%dT%H:%M:%S.%fZ",
    "%d/%m/%Y %H:%M:%S.%f",
    "%m/%d/%Y %I:%M:%S.%f %p",
    "%d.%m.%Y %H:%M:%S.%f",
    "%d %b %Y %H:%M:%S.%f",
    "%B %d, %Y %H:%M:%S.%f",
    "spreadsheet",
    "two columns",
]


def dated(table, spelling, start=MIDNIGHT):
    moments, rest = start + pd.to_timedelta(table["time"], "s"), table.drop(columns="time")
    if spelling == "spreadsheet":
        return rest.assign(datetime=(moments - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1))
    if spelling == "two columns":
        return rest.assign(date=moments.dt.strftime("%d/%m/%Y"), time=moments.dt.strftime("%H:%M:%S.%f"))
    return rest.assign(time=moments.dt.strftime(spelling))


@pytest.mark.parametrize("kind, column", [("detections", 1), ("series", 0)])
def test_dates_in_any_spelling_give_the_same_times(kind, column, folder, clean):
    expected = clean[kind][column]
    for spelling in SPELLINGS:
        times = read(kind, save(dated(TABLES[kind], spelling), folder / "t.csv"))[column]
        np.testing.assert_allclose(times - times[0], expected - expected[0], atol=1.1e-3, err_msg=spelling)


@pytest.mark.parametrize("kind", ["detections", "series"])
def test_day_and_month_are_never_guessed(kind, folder):
    table = dated(TABLES[kind], "%d/%m/%Y %H:%M:%S.%f", pd.Timestamp("2024-03-04"))
    with pytest.raises(bg.InputError, match=r"t\.csv.*row 2.*either order"):
        read(kind, save(table, folder / "t.csv"))


def test_a_unit_in_a_header_is_honoured(clean):
    heard, mics = TABLES["detections"], TABLES["mics"]
    minutes = heard.assign(time=heard["time"] / 60).rename(columns={"time": "Time (min)"})
    feet = mics.assign(x=mics["x"] / 0.3048).rename(columns={"x": "x (ft)"})
    pd.testing.assert_frame_equal(read("detections", minutes), clean["detections"])
    pd.testing.assert_frame_equal(read("mics", feet), clean["mics"])
    with pytest.raises(bg.InputError, match="not in samples"):
        read("detections", heard.rename(columns={"time": "Time (samples)"}))


DEGREES = project(MICS[["x", "y"]].to_numpy(), (-1.25, 51.5), inverse=True)
PLACED = TABLES | {"mics": MICS[["mic"]].assign(longitude=DEGREES[:, 0], latitude=DEGREES[:, 1])}
WITH_PLACES = ["mics", "tokens", "shares"]


def on_a_gps(degrees, sides):
    return [
        f"""{int(abs(d))}°{int(abs(d) * 60 % 60)}'{abs(d) * 3600 % 60:.6f}"{sides[d < 0]}""" for d in degrees
    ]


@pytest.mark.parametrize("kind", WITH_PLACES)
def test_degrees_minutes_and_seconds(kind, folder):
    table = PLACED[kind]
    typed = table.assign(
        longitude=on_a_gps(table["longitude"], "EW"), latitude=on_a_gps(table["latitude"], "NS")
    )
    pd.testing.assert_frame_equal(
        read(kind, save(typed, folder / "t.csv")), read(kind, save(table, folder / "t.csv")), atol=1e-3
    )
    swapped = typed.assign(longitude=typed["latitude"], latitude=typed["longitude"])
    with pytest.raises(bg.InputError, match="swapped"):
        read(kind, save(swapped, folder / "t.csv"))


@pytest.mark.parametrize("kind", WITH_PLACES)
def test_a_swap_or_metres_under_degrees_is_named(kind, folder):
    table = PLACED[kind]
    for wrong in (
        table.assign(latitude=table["longitude"] + 150),
        table.assign(longitude=table["longitude"] + 450_000),
    ):
        with pytest.raises(bg.InputError, match="row 2, 3.*swapped.*metres"):
            read(kind, save(wrong, folder / "t.csv"))


def test_degrees_under_x_and_y_are_never_quietly_metres(folder):
    renamed = {kind: PLACED[kind].rename(columns={"longitude": "x", "latitude": "y"}) for kind in WITH_PLACES}
    with pytest.raises(bg.InputError, match="look like degrees"):
        read("mics", renamed["mics"])
    with pytest.raises(bg.InputError, match="longitude in degrees"):
        read("tokens", renamed["tokens"], audio=folder)
    with pytest.warns(bg.InputWarning, match="look like degrees"):
        read("shares", renamed["shares"], coords=["x", "y"])


def test_rows_at_one_place_or_time_are_replicates(folder):
    assert bg.dcov.read_tokens(TABLES["tokens"], folder, align=False).sites["tokens"].tolist() == [2] * 4
    assert len(read("shares", TABLES["shares"])) == 8
    twice = pd.concat([TABLES["series"], TABLES["series"].eval("b = b + 1")])
    assert len(bg.gplag.read_series(twice).series["b"].time) == 24
