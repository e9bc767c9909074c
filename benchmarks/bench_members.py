"""Valuing a million made-up members, against the time pandas takes to read their file."""

import sys
import tempfile
from pathlib import Path

import pandas as pd
from timing import best_of, in_own_process, report_to_parent, verdict

import almkit
from almkit.examples.data import members

if sys.argv[1:]:
    unwanted = ["strategies", "stress", "backtest", "scenarios", "projection", "assets", "liabilities.bases"]
    study = almkit.Study.load(sys.argv[1]).changed({"remove": unwanted})
    report_to_parent(seconds=best_of(lambda: almkit.run(study), 5)[0])
else:
    with tempfile.TemporaryDirectory() as folder:
        path, file = almkit.init(folder, "hedging"), Path(folder, "members.csv")
        members(1_000_000).to_csv(file)
        ours, (theirs, _) = in_own_process(__file__, path), best_of(lambda: pd.read_csv(file), 5)
    print(
        f"a whole valuation, with sensitivities: almkit {ours['seconds']:.2f} s, pandas' reading {theirs:.2f} s"
    )
    verdict("times pandas' time", ours["seconds"] / theirs, at_most=5)
    verdict("peak GB", ours["gigabytes"], at_most=2)
