"""Scenario files as vendors write them. All the figures are made up."""

import datetime as dt
import re
import tomllib

import numpy as np
import pandas as pd
import pytest

import almkit
from almkit.errors import InputError
from almkit.market.market import Market
from almkit.notices import gathering
from almkit.scenarios import PathsFile, TreeFile
from almkit.scenarios.tree import read_layers
from almkit.study.preparation import prepare
from almkit.tables.readings import gathering_readings
from almkit.tables.source import TableFile

RETURNS = np.array([[0.10, -0.20, 0.05, 0.30], [-0.10, 0.25, 0.02, 0.04]])
INDEX = 100 * np.vstack([np.ones(4), (1 + RETURNS).cumprod(axis=0)])
YIELDS = np.array([[0.04] * 4, [0.05, 0.03, 0.045, 0.02], [0.06, 0.035, 0.04, 0.025]])
SHARES = np.vstack([np.full(4, np.nan), RETURNS])


@pytest.fixture
def vendor(tmp_path):
    def write(path="path", clock="year", **columns):
        frame = {path: np.repeat([1, 2, 3, 4], 3), clock: np.tile([0, 1, 2], 4)}
        frame |= {name: values.T.ravel() if np.ndim(values) else values for name, values in columns.items()}
        pd.DataFrame(frame).to_csv(tmp_path / "vendor.csv", index=False)
        return {"model": "file", "file": tmp_path / "vendor.csv"}

    return write


def prepared(scenarios, asset="shares"):
    strategies = {"all": {"method": "equal_weight"}}
    return prepare(almkit.Study(scenarios=scenarios, assets={asset: {}}, strategies=strategies))


def advice(message):
    return tomllib.loads(re.search(r"units = \{.*?\}", str(message))[0])


def assert_read(scenarios, name="shares"):
    fitted = PathsFile(**scenarios).fit(Market())
    np.testing.assert_allclose(fitted.stored.series[name], SHARES)
    return fitted


@pytest.mark.parametrize(
    ("path", "clock"),
    [("Scenario", "Year"), ("TRIAL", "Projection year"), ("Simulation No.", "Time (years)")],
)
def test_other_words_for_a_path(vendor, path, clock):
    assert not assert_read(vendor(path, clock, shares=SHARES)).warnings


def test_which_column_numbers_the_paths_is_never_guessed(vendor):
    assert "Scenario" in assert_read(vendor("Trial", Scenario="Base", shares=SHARES)).warnings[0]
    with pytest.raises(InputError, match=r"`path`. It could be Trial, Scenario"):
        assert_read(vendor("Trial", Scenario=np.tile([1, 1, 2, 2], (3, 1)), shares=SHARES))
    with pytest.raises(InputError, match=r"`path`. It has Draw"):
        assert_read(vendor("Draw", shares=SHARES))
    assert_read(vendor("path", Scenario=np.tile([1, 1, 2, 2], (3, 1)), shares=SHARES))


def test_paths_with_weights(vendor):
    assert "Weight" in assert_read(vendor(Weight=0.25, shares=SHARES)).warnings[0]
    with pytest.raises(InputError, match="equally likely, but 'Weight' varies"):
        assert_read(vendor(Weight=np.tile([0.1, 0.2, 0.3, 0.4], (3, 1)), shares=SHARES))


def test_a_unit_for_each_column(vendor):
    file = vendor(
        shares=SHARES, gilts=100 * YIELDS, **{"Spread (bp)": 1e4 * YIELDS, "Land (%)": 100 * SHARES}
    )
    file["kinds"] = {"gilts": "yield", "Spread (bp)": "yield"}
    with pytest.raises(InputError, match="'gilts' is too large") as refusal:
        assert_read(file)
    with gathering_readings() as readings:
        fitted = assert_read(file | advice(refusal.value))
    assert not fitted.warnings
    for name, right in {"gilts": YIELDS, "Spread (bp)": YIELDS, "Land (%)": SHARES}.items():
        np.testing.assert_allclose(fitted.stored.series[name], right)
    assert "returns (decimal): shares; yields (percent): gilts" in readings[0].taken_as


def test_decimals_read_as_percent_draw_advice_that_works(vendor):
    file = vendor(shares=SHARES, gilts=100 * YIELDS) | {"kinds": {"gilts": "yield"}, "unit": "percent"}
    [warning] = PathsFile(**file).fit(Market()).warnings
    assert not assert_read(file | advice(warning)).warnings


def test_a_heading_that_its_figures_contradict(vendor):
    [warning] = assert_read(vendor(**{"Shares (%)": SHARES}), "Shares (%)").warnings
    assert "despite its heading" in warning


def test_a_total_return_index(vendor):
    file = vendor(shares=INDEX, gilts=YIELDS)
    for kinds in ({}, {"shares": "level"}):
        with pytest.raises(InputError, match=r'total-return index.*"price"'):
            prepared(file | {"kinds": {"gilts": "yield"} | kinds})
    file["kinds"] = {"gilts": "yield", "shares": "price"}
    assert prepared(file).scheme.scenarios.stored.kinds["shares"] == "return"
    assert_read(file)


def test_a_column_stops_only_a_study_that_uses_it(vendor):
    gappy = np.where(SHARES == 0.05, np.nan, SHARES)
    file = vendor(shares=SHARES, date="2031-12-31", land=gappy, cpi=INDEX)
    assert any("date, land, cpi" in notice.text for notice in prepared(file).notices)
    with pytest.raises(InputError, match="row 9, column 'land': a number is missing"):
        prepared(file, "land")


def test_kinds_are_matched_whatever_the_case(vendor):
    assert_read(vendor("PATH", "YEAR", SHARES=INDEX) | {"kinds": {"shares": "price"}})


def written(folder, text):
    (folder / "table.csv").write_text(text.replace(" ", "\n") + "\n")
    return folder / "table.csv"


@pytest.mark.parametrize(
    "names",
    [
        ("0,", "1,0.0", "2,0.0", "3,1.0", "4,2.0"),
        ("0.0,", "1.0,0", "2.0,0", "3.0,1", "4.0,2"),
        ("0,", "1,0", "2,0.0", "1.0,1", "2.0,2"),
        ("0,", "up,0.0", "down,0.0", "upup,up", "downup,down"),
    ],
)
def test_a_tree_of_prices_with_parents_written_as_decimals(tmp_path, names):
    rows = map(",".join, zip(names, ["1,50", "0.25,60", "0.75,45", "1,66", "1,36"], strict=True))
    file = written(tmp_path, " ".join(["node,parent,probability,shares", *rows]))
    tree = TreeFile(file=file, kinds={"shares": "price"}).fit(Market()).stored
    np.testing.assert_allclose(tree.paths(1, np.arange(2)).series["shares"][1:], [[0.2, -0.1], [0.1, -0.2]])
    with gathering_readings() as readings, gathering() as notices:
        layers = read_layers(TableFile(file=file))
    [warning] = notices
    assert [layer.probability.tolist() for layer in layers] == [[0.25, 0.75], [1, 1]]
    assert "not used: shares" in warning
    assert "2, 2 nodes by stage" in readings[0].taken_as


def test_a_row_of_units(tmp_path):
    file = written(
        tmp_path, "Trial,Year,shares,cash,land,gold ,,%,bp,decimal,USD 1,1,-7,30,0.1,0.2 2,1,9,40,0.2,0.1"
    )
    fitted = PathsFile(file=file).fit(Market())
    assert [values[1, 0] for values in fitted.stored.series.values()] == pytest.approx(
        [-0.07, 0.003, 0.1, 0.2]
    )
    assert fitted.warnings == (
        "table.csv: in the row of units, these words had no effect: 'usd' under gold.",
    )


def test_the_rows_of_a_node_must_agree(tmp_path):
    file = written(tmp_path, "node,parent,probability,month,shares 1,0,1,1,0.01 1,0,0.5,2,0.02")
    with pytest.raises(InputError, match=r"row 3, column 'probability'.*differs"):
        TreeFile(file=file).fit(Market())


def test_scores_and_a_target_say_what_they_were_taken_to_be(vendor, tmp_path):
    scores = pd.DataFrame({"asset": ["SHARES"], "date": "2020-01-31", "score": 3, "carbon": 1})
    target = {"file": written(tmp_path, "ratio,other 0.9,1 1.1,1"), "column": "ratio"}
    study = almkit.Study(
        scheme={"date": "2020-12-31"},
        scenarios=vendor(shares=SHARES),
        assets={"shares": {}},
        scores={"file": scores},
        screen={"top": 1},
        strategies={"aim": {"method": "dominance", "target": target}},
    )
    found = prepare(study)
    lines = " ".join(file.taken_as for file in found.inputs.files)
    assert found.scheme.scores["score"].droplevel(0).to_dict() == {"shares": 3}
    assert "scores of 1 assets" in lines
    assert "from 90% to 110%. Not used: other" in lines
    assert any("not used: carbon" in notice.text for notice in found.notices)


def test_a_vendors_statistics_are_not_paths(vendor):
    scenarios = vendor("Trial", shares=SHARES)
    with scenarios["file"].open("a") as file:
        for label in ("Mean", "Std dev", "Max", "95th percentile", "5%"):
            file.writelines(f"{label},{year},0.1\n" for year in (1, 2))
    assert "left out: Mean, Std dev, Max" in " ".join(assert_read(scenarios).warnings)


def test_paths_by_calendar_year(vendor):
    scenarios = vendor(shares=SHARES)
    frame = pd.read_csv(scenarios["file"])
    frame.assign(year=frame["year"] + 2025).to_csv(scenarios["file"], index=False)
    fitted = PathsFile(**scenarios).fit(Market(today=dt.date(2025, 12, 31)))
    np.testing.assert_allclose(fitted.stored.series["shares"], SHARES)
    for today in (None, dt.date(2025, 6, 30), dt.date(2021, 12, 31)):
        with pytest.raises(InputError, match="number the years from 1"):
            PathsFile(**scenarios).fit(Market(today=today))
