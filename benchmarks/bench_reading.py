"""Reading clean 100 MB CSV files of made-up returns, against pandas on the same files."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from timing import best_of, verdict

import almkit


def compare(shape: str, frame: pd.DataFrame, index: bool) -> None:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "returns.csv")
        frame.to_csv(file, index=index)
        ours, _ = best_of(lambda: almkit.read(file))
        theirs, _ = best_of(lambda: pd.read_csv(file, parse_dates=["date"]))
        print(f"{shape}, {file.stat().st_size / 1e6:.0f} MB: almkit {ours:.2f} s, pandas {theirs:.2f} s")
    verdict("times pandas' time", ours / theirs, at_most=2)


def returns(days: int, series: int) -> pd.DataFrame:
    values = np.random.default_rng(0).normal(0, 0.01, (days, series)).round(6)
    return pd.DataFrame(values, pd.date_range("1800-01-01", periods=days, name="date")).add_prefix("series")


compare("wide", returns(10_500, 1000), index=True)
compare("tall", returns(105_000, 100), index=True)
compare("long", returns(10_500, 320).melt(ignore_index=False, var_name="series").reset_index(), index=False)
