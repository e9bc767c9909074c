import numpy as np
import pandas as pd
import pytest
from support import frame_of, months

from almkit.errors import InputError
from almkit.market import History


def monthly(start="2000-01", **columns):
    return pd.DataFrame(columns, months(len(next(iter(columns.values()))), start).to_timestamp())


def load(frame, kind, **options):
    return History(file=frame, series={"x": {"kind": kind, **options}}).load()


def test_files_join_by_month(tmp_path):
    monthly(price=[100, 110, 99, 99]).to_csv(tmp_path / "a.csv")
    ends = monthly(rate=[5.0, 4.0, 0.0, -1.0], gain=[9, 1, 2, 3])
    ends.set_axis(ends.index + pd.offsets.MonthEnd(0)).to_excel(tmp_path / "b.xlsx", sheet_name="data")
    series = {
        "price": {"kind": "price", "file": tmp_path / "a.csv"},
        "rate": {"kind": "yield", "unit": "percent", "compounding": "half_yearly"},
        "gain": {"kind": "return", "unit": "percent"},
    }
    frame = frame_of(History(file=tmp_path / "b.xlsx", sheet="data", series=series).load().path)
    assert list(frame.index) == list(months(4))
    assert frame["price"][1:].tolist() == pytest.approx([0.1, -0.1, 0])
    assert frame["gain"][1:].tolist() == pytest.approx([0.01, 0.02, 0.03])
    assert frame["rate"].tolist() == pytest.approx([1.025**2 - 1, 1.02**2 - 1, 0, 0.995**2 - 1])


def test_daily_data_become_monthly_by_kind():
    days = pd.bdate_range("2021-01-13", "2021-05-12")
    gains = pd.Series(np.random.default_rng(0).normal(0, 0.01, len(days)), days)
    frame = pd.DataFrame({"return": gains, "price": (1 + gains).cumprod(), "yield": gains + 0.03})
    loaded = History(file=frame, series={kind: {"kind": kind} for kind in frame}).load()
    found = frame_of(loaded.path)
    assert [str(month) for month in found.index] == ["2021-01", "2021-02", "2021-03", "2021-04"]
    assert found["return"][1:].tolist() == pytest.approx(found["price"][1:].tolist())
    assert found["yield"].iloc[1] == frame["yield"]["2021-02-26"]
    assert any("partly covered: 2021-01, 2021-05" in warning for warning in loaded.warnings)


def test_the_least_frequent_series_sets_the_frequency():
    frame = monthly(gain=[0.01] * 12, house=[np.nan, np.nan, 100] * 4)
    series = {"gain": {"kind": "return"}, "house": {"kind": "price"}}
    path = History(file=frame, series=series).load().path
    assert path.periods_per_year == 4
    assert path.changes("gain") == pytest.approx(1.01**3 - 1)
    with pytest.raises(InputError, match="quarterly, so it cannot be made monthly"):
        History(file=frame, series=series, frequency="monthly").load()


def test_trailing_inflation():
    frame = monthly(cpi=1.03 ** (np.arange(40) / 12))
    series = {"cpi": {"kind": "level"}, "expected": {"kind": "yield", "trailing": "cpi", "years": 2}}
    loaded = History(file=frame, series=series).load()
    assert loaded.path.series["expected"] == pytest.approx(0.03)
    assert loaded.path.steps == 15
    assert "starts in 2002-02 with expected" in loaded.warnings[0]


@pytest.mark.parametrize(
    ("values", "kind", "message"),
    [
        ([100, 101, 103, 99], "return", 'set kind = "price"'),
        ([1.0, 1.01, 1.03, 0.99], "return", 'set kind = "price"'),
        ([2.5, -3.1, 0.4, 1.0], "return", 'unit = "percent"'),
        ([0.3, 0.25, 0.41, 0.35], "return", 'unit = "percent"'),
        ([4.5, 4.4, 4.7, 4.1], "yield", 'unit = "percent"'),
        ([0.01, -0.02, 0.03, 0.01], "price", "Are these returns"),
        ([0.01, 0.02, np.nan, 0.01, 0.02], "return", "no value for 2000-03"),
        ([0.01], "return", "at least 2"),
    ],
)
def test_bad_series_are_named(values, kind, message):
    with pytest.raises(InputError, match=rf"history\.series\.x: .*{message}"):
        load(monthly(x=values), kind)


def test_a_stated_unit_turns_a_doubt_into_a_warning():
    assert "percent" in load(monthly(x=[0.3, 0.4, 0.5]), "yield", unit="decimal").warnings[0]
    assert "decimals already" in load(monthly(x=[0.03, 0.04, 0.05]), "yield", unit="percent").warnings[0]
