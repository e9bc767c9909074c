"""The one-year dominance model on made-up scenarios, against the paper's full LP on HiGHS."""

import sys

import numpy as np
import pandas as pd
from timing import ROOT, best_of, in_own_process, report_to_parent, verdict

import almkit
from almkit.study.preparation import prepare

sys.path.append(str(ROOT / "tests/strategies"))
from full_lp import full_lp


def solve(count: int, size: int, repeats: int) -> tuple[float, dict[str, float], np.ndarray]:
    """The time of the strategy's whole decision, building the problem included."""
    random, volatility = np.random.default_rng(0), np.linspace(0.03, 0.3, size + 1)
    returns = np.expm1(
        0.02
        + 0.15 * volatility
        + volatility * (0.6 * random.normal(size=(count, 1)) + 0.8 * random.normal(size=(count, size + 1)))
    )
    frame = pd.DataFrame(returns).add_prefix("x").assign(path=np.arange(count), year=1)
    study = almkit.Study(
        scenarios={"model": "file", "file": frame},
        assets={f"x{k}": {} for k in range(1, size + 1)},
        scheme={"funding_ratio": 1},
        liabilities={"model": "returns", "shares": {"x0": 1}},
        strategies={"d": {"method": "dominance", "target": {"low": 0.9, "high": 1.3}}},
    )
    today = prepare(study).today
    seconds, decision = best_of(lambda: study.strategies["d"].decide(today), repeats)
    found = {
        "objective": decision.objective,
        "gap": decision.details["gap"],
        "rounds": decision.details["rounds"],
    }
    return seconds, found, (1 + returns[:, 1:]) / (1 + returns[:, :1])


if sys.argv[1:]:
    seconds, found, _ = solve(int(sys.argv[1]), int(sys.argv[2]), 1)
    report_to_parent(seconds=seconds, **found)
else:
    ours, found, ratios = solve(300, 16, 5)
    theirs, objective = best_of(lambda: full_lp(ratios, np.linspace(0.9, 1.3, 300), True, 0.03 / 300), 1)
    print(
        f"300 by 16: almkit {ours * 1e3:.1f} ms, full LP {theirs:.1f} s, "
        f"objectives {abs(objective - found['objective']):.0e} apart"
    )
    verdict("times faster", theirs / ours, at_least=1000)
    for size in ((250_000, 16), (500_000, 16), (1_000_000, 16), (30_000, 76)):
        run = in_own_process(__file__, *size)
        print(
            f"{size[0]:,} by {size[1]}: {run['seconds']:.1f} s, {run['rounds']} rounds, {run['gigabytes']:.2f} GB"
        )
        verdict("gap", run["gap"], at_most=1e-7)
