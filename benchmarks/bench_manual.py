"""The results that the method pages quote: five methods, four currencies, USS and the SMPS problems."""

import tempfile

import pandas as pd
from timing import ROOT, best_of, shared

import almkit

MEASURES = ["sharpe_ratio", "maximum_drawdown", "cumulative_return"]


def example(name):
    with tempfile.TemporaryDirectory() as folder:
        return almkit.run(almkit.init(folder, name))


def show(title, frame):
    print(f"\n{title}\n{frame.to_string(float_format='{:.3f}'.format)}")


five = example("multistage")
show(
    "Five methods on one history",
    pd.concat([five.table("backtest", "measures").loc[MEASURES], five.table("backtest", "summary")]),
)
show(
    "Their promises",
    pd.DataFrame({name: five["projection"]["strategies"][name]["plan"] for name in ("plan", "fixed_mix")}),
)

uss = example("redesign")["redesign"]
show(
    "USS, fixed mix",
    pd.DataFrame({name: own["fixed_mix"]["summary"]["mean"] for name, own in uss["funds"].items()}),
)
show(
    "Contributions' value",
    pd.DataFrame({name: own["fixed_mix"]["contributions"] for name, own in uss["funds"].items()}),
)
change = uss["changes"]["after"]
show(
    "The change",
    pd.DataFrame(change["by_strategy"]["fixed_mix"]["market_consistent"]).assign(
        at_65=pd.Series(change["pension_at_65"])
    ),
)

solved = {}
for core in sorted(shared("reference/published/smps").glob("*.cor")):
    for method in ("whole", "benders"):
        seconds, found = best_of(lambda core=core, method=method: almkit.solve(core, method), 1)
        solved.setdefault(core.stem, {"objective": f"{found['objective']:.4f}"})[method] = seconds
show("SMPS, in seconds with the reading", pd.DataFrame(solved).T)

base = almkit.run(ROOT / "tests/studies/global_backtest.toml")
cases = {"T1": base, **base["sensitivities"]}
table = pd.DataFrame({name: case["backtest"]["measures"]["plan"] for name, case in cases.items()}).loc[
    MEASURES
]
table.loc["yearly_return"] = (1 + table.loc["cumulative_return"]) ** (12 / base["backtest"]["periods"]) - 1
show("Four currencies", table)
shares = pd.Series(
    [own["assets"]["us_equity"] for own in base["backtest"]["holding_periods"]["plan"].values()]
)
print(f"US shares alone: {(1 + shares).prod() ** (12 / base['backtest']['periods']) - 1:.1%} a year")
