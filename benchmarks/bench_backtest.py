"""Monthly walk-forwards on 49 industries, against skfolio on the same returns.

almkit's time is a whole study: reading, checks, today's mix, the frontier and all measures.
"""

import json
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from timing import ROOT, best_of, shared, verdict

import almkit


def compare(returns: pd.DataFrame, method: str, objective: str, cap: float, target: float) -> None:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "returns.csv")
        returns.to_csv(file)
        study = almkit.Study(
            history={"file": file, "series": {name: {"kind": "return"} for name in returns}},
            assets={name: {} for name in returns},
            limits={"each_asset": (0, cap)},
            strategies={method: {"method": method}},
            backtest={"estimation_months": 72, "holding_months": 1},
        )
        seconds, results = best_of(lambda: almkit.run(study))
        peer = [
            ROOT / ".venv-peers/bin/python",
            ROOT / "benchmarks/peer_skfolio.py",
            file,
            objective,
            str(cap),
        ]
        theirs = json.loads(subprocess.run(peer, check=True, capture_output=True).stdout)
    ours = [list(found["weights"].values()) for found in results["backtest"]["decisions"][method].values()]
    gap = np.abs(np.array(ours) - theirs["weights"]).max()
    print(f"{method}, {len(ours)} decisions: almkit {seconds:.2f} s, skfolio {theirs['seconds']:.2f} s")
    print(f"largest difference in a weight: {gap:.1e}")
    verdict("times faster than skfolio", theirs["seconds"] / seconds, at_least=target)


industries = pd.read_csv(shared("data/us_industry49_monthly.csv"), index_col=0, parse_dates=True)
compare(industries.loc["1995":"2025"], "sharpe_tint", "MAXIMIZE_RATIO", cap=1, target=4)
compare(industries.loc["1995":"2025"], "min_variance", "MINIMIZE_RISK", cap=0.1, target=5)
