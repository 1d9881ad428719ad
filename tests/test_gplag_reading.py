"""Tables of series in their usual shapes, and the messages for faulty ones."""

import numpy as np
import pandas as pd
import pytest

import bioacgp as bg
from bioacgp.gplag import read_series

WIDE = pd.DataFrame({"time": [0, 1, 2.5, 4, 7], "wren": [1.5, 4, np.nan, 2, 0], "robin": [3, 1, 2, 8, 5.0]})
LONG = WIDE.melt("time", var_name="bird", value_name="calls")


def contents(record):
    return {name: np.array(own[1:]).tolist() for name, own in record.series.items()}


@pytest.mark.parametrize("options", [{}, {"sep": ";", "decimal": ",", "encoding": "utf-16", "na_rep": "NA"}])
@pytest.mark.parametrize("table", [WIDE, WIDE[::-1], LONG, LONG.dropna().assign(replicate=1)])
def test_shapes_and_dialects_read_alike(table, options, tmp_path):
    table.to_csv(tmp_path / "t.csv", **options)  # with its unnamed column of row numbers
    expected = {"wren": [[0, 1, 4, 7], [1.5, 4, 2, 0]], "robin": [[0, 1, 2.5, 4, 7], [3, 1, 2, 8, 5]]}
    assert contents(read_series(tmp_path / "t.csv")) == contents(read_series(table)) == expected


def test_numbers_that_name_animals_are_not_a_series():
    table = LONG.assign(bird=LONG["bird"].map({"wren": 7, "robin": 3})).rename(columns={"bird": "animal"})
    assert [*read_series(table).series] == ["7", "3"] and [*read_series(table, series=[3, 7]).series] == [
        "3",
        "7",
    ]


def test_a_date_column_joins_a_clock_column():
    table = WIDE.assign(date=["30/04/2024"] * 2 + ["01/05/2024"] * 3, time=["05:00", "06:00"] * 2 + ["07:00"])
    record = read_series(table)
    assert record.series["robin"].time.tolist() == [0, 1, 24, 25, 26] and record.clock.unit == "hours"


def test_calendar_columns_are_joined():
    monthly = WIDE.drop(columns="time").assign(year=[2023] * 2 + [2024] * 3, month=[11, 12, 1, 2, 3])
    assert read_series(monthly).series["robin"].time.tolist() == [0, 30, 61, 92, 121]
    hourly = WIDE.drop(columns="time").assign(
        date=["2024-04-30"] * 2 + ["2024-05-01"] * 3, hour=[22, 23, 0, 1, 5]
    )
    assert read_series(hourly).series["robin"].time.tolist() == [0, 1, 2, 3, 7]


@pytest.mark.parametrize(
    "table, message",
    [
        (
            pd.concat([WIDE.assign(plot="x"), WIDE.assign(plot="y", robin=WIDE["robin"] + 1)]),
            "differ in plot",
        ),
        (WIDE.assign(time=[520, 540, 620, 640, 720]), "look like clock times"),
        (WIDE.assign(robin=[1, 2, -9999, 4, 3]), "code for a gap"),
    ],
)
def test_likely_misreadings_are_doubted(table, message):
    with pytest.warns(bg.InputWarning, match=message):
        read_series(table)


def test_a_copied_row_is_no_replicate():
    assert contents(read_series(pd.concat([WIDE, WIDE[:2]]))) == contents(read_series(WIDE))


def test_gaps_and_replicates_are_told():
    with pytest.warns(bg.InputWarning, match="row 7: left out, for lack of a time"):
        record = read_series(
            pd.concat([WIDE, WIDE[:2].assign(robin=0), WIDE[:1].assign(time=np.nan)], ignore_index=True)
        )
    assert (
        "1 of wren" in record.notes[0]
        and "replicates" in record.notes[1]
        and len(record.series["robin"].time) == 7
    )


@pytest.mark.parametrize(
    "table, options, message",
    [
        (WIDE.assign(wren=2), {}, "wren is constant"),
        (WIDE[:4], {}, "wren has values at 3 times"),
        (WIDE[:0], {}, "0 times"),
        (WIDE.assign(wren=["1", "2", "lots", "4", "5"]), {}, "column wren, row 2: 'lots' is not a number"),
        (WIDE.assign(robin=[1, 2, np.inf, 4, 5]), {}, "row 2: the value is infinite"),
        (WIDE.rename(columns={"time": "when"}), {}, "no column gives the time"),
        (
            WIDE.rename(columns={"time": "month"}).assign(year=2020),
            {},
            "any of month, year could be the time",
        ),
        (WIDE, {"series": ["wren", "owl"]}, "owl not found"),
        (WIDE, {"series": ["wren", "wren"]}, "named twice"),
        (LONG, {"series": ["wren", "wren"]}, "named twice"),
        (WIDE, {"series": ["wren"]}, "A fit takes 2 to 8 series"),
        (LONG.assign(bird=LONG["bird"], site="a", id="b"), {}, "Name its columns with `by`"),
        (WIDE, {"kernel": "S5", "seed": -1}, "(?s)seed.*S5 is not a covariance"),
        (WIDE, {"nu": 2}, "0.5, 1.5 or 2.5"),
        (WIDE, {"max_lag": -1}, "No lag lies from 1 to -1"),
        (WIDE, {"max_lag": "2 days"}, "must be a number"),
        (WIDE, {"min_lag": 10, "max_lag": 20}, "leaves the series overlapping"),
    ],
)
def test_faults_are_named(table, options, message):
    with pytest.raises(bg.InputError, match=message):
        bg.gplag.fit(table, **options)
