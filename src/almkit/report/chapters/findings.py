"""What differs between the strategies, in plain words made from the figures."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from almkit.report.blocks import shown
from almkit.report.money import in_prose
from almkit.study import Results


def quoted(names: Iterable[str]) -> str:
    *others, last = (f"‘{name}’" for name in names)
    return f"{', '.join(others)} and {last}" if others else last


def findings(results: Results) -> list[str]:
    """What differs, in plain words."""
    sentences = []
    risk = pd.Series(
        {name: found["expected"]["surplus_volatility"] for name, found in results["strategies"].items()}
    )
    if risk.max() - risk.min() > 5e-4:
        what = "The gap between assets and liabilities" if "valuation" in results else "The fund"
        base = "of the liabilities" if "valuation" in results else "of its value"
        sentences.append(
            f"{what} typically moves by {shown(risk.min(), 'percent')} {base} in a year under "
            f"‘{risk.idxmin()}’, the steadiest mix, and by {shown(risk.max(), 'percent')} under ‘{risk.idxmax()}’."
        )
    if "differences" in results.get("backtest", {}):
        sentences += _backtest_finding(results["backtest"])
    if "projection" in results:
        sentences.append(_projection_finding(results) + _contributions_finding(results))
    if results.get("stress") and "valuation" in results:
        sentences.append(_stress_finding(results))
    if "differences" in results.get("screening", {}):
        sentences += _screen_finding(results["screening"]["differences"])
    guarantees = [
        guarantee_finding(name, found["details"])
        for name, found in results["strategies"].items()
        if found["method"] == "guarantee" and "guarantee" in found["details"]
    ]
    return redesign_findings(results) + guarantees + sentences


def guarantee_finding(name: str, details: dict[str, Any]) -> str:
    found, verdict = (
        details["guarantee"],
        "meets" if details["met"] else "is the nearest found, but does not meet,",
    )
    return (
        f"The plan of ‘{name}’ {verdict} a guarantee of {found['rate']:.2%} a year "
        f"with a chance of {found['wanted']:.1%}. It gives up {found['return_given_up']:.2%} a year against "
        "the plan with the highest expected return."
    )


def _screen_finding(differences: dict[str, Any]) -> list[str]:
    gaps = {
        name: own["mean_surplus_return"] for name, own in differences.items() if "mean_surplus_return" in own
    }
    if not gaps:
        return []
    changes = sorted(gap["difference"] for gap in gaps.values())
    span = " to ".join(dict.fromkeys(shown(change, "fine_percent") for change in (changes[0], changes[-1])))
    clear = [name for name, gap in gaps.items() if gap["clear"]]
    verdict = (
        f"That is more than noise under {quoted(clear)}."
        if clear
        else "Under every strategy that could be noise."
    )
    return [f"In the backtest, the screen changed the mean return by {span} a year. {verdict}"]


def redesign_findings(results: Results) -> list[str]:
    sentences = []
    for name, change in results.get("redesign", {}).get("changes", {}).items():
        strategy, measures = next(iter(change["by_strategy"].items()))
        found = next(iter(measures.values()))
        sponsor, members = (found["change"][party] for party in ("sponsor", "all members"))
        sentences.append(
            f"Under ‘{name}’, the sponsor {'gains' if sponsor > 0 else 'loses'} {in_prose(results, abs(sponsor))} "
            f"and members {'gain' if members > 0 else 'lose'} {in_prose(results, abs(members))}, "
            f"if the fund follows ‘{strategy}’."
        )
    return sentences


def horizon(strategies: dict[str, Any], part: str) -> pd.DataFrame:
    """The projection's closing estimates or errors, a row a strategy."""
    return pd.DataFrame({name: found["horizon"][part] for name, found in strategies.items()}).T


def _projection_finding(results: Results) -> str:
    projection = results["projection"]
    closing = horizon(projection["strategies"], "estimate")
    chance, loss = closing["on_target"], closing["expected_shortfall"]
    goal = "funded" if "valuation" in results else "of today's size"
    text = f"In {projection['years']} years, the chance of being at least {projection['target']:.0%} {goal} "
    if len(chance) == 1:
        return f"{text}is {chance.iloc[0]:.0%}."
    if f"{chance.min():.0%}" == f"{chance.max():.0%}":
        text += f"is {chance.min():.0%} under every strategy."
    else:
        text += f"runs from {chance.min():.0%} under ‘{chance.idxmin()}’ to {chance.max():.0%} under ‘{chance.idxmax()}’."
    return f"{text} When things go badly, ‘{loss.idxmin()}’ ends best and ‘{loss.idxmax()}’ worst."


def _contributions_finding(results: Results) -> str:
    paid = horizon(results["projection"]["strategies"], "estimate")["total_contributions"]
    span = " to ".join(dict.fromkeys(in_prose(results, own) for own in (paid.min(), paid.max())))
    return f" On average {span} is paid in along the way." * bool(paid.max() > 0)


def _stress_finding(results: Results) -> str:
    ratios = pd.DataFrame({name: test["mixes"]["funding_ratio"] for name, test in results["stress"].items()})
    ratios = ratios.loc[list(results["strategies"])]
    worst = ratios.min().idxmin()
    after = ratios[worst]
    text = (
        f"The hardest stress, ‘{worst}’, leaves the scheme {after.min():.0%} funded under ‘{after.idxmin()}’"
    )
    return text + (f" and {after.max():.0%} under ‘{after.idxmax()}’." if np.ptp(after) > 0.005 else ".")


def _backtest_finding(backtest: dict[str, Any]) -> list[str]:
    pairs = [pair for pair in backtest["differences"]["pairs"] if pair["measure"] == "sharpe_ratio"]
    if not pairs:
        return []
    leader = pairs[0]["leader"]
    beaten, close = (
        [pair["other"] for pair in pairs if pair["leader"] == leader and pair["clear"] == clear]
        for clear in (True, False)
    )
    ratio = backtest["measures"][leader]["sharpe_ratio"]
    text = (
        f"Tested from {backtest['start'][:4]} to {backtest['end'][:4]}, ‘{leader}’ had the best return for "
        f"its risk (a Sharpe ratio of {shown(ratio, 'ratio')}). "
    )
    if not beaten:
        text += "Its lead over each of the others is small enough to be noise: history picks no winner."
    elif not close:
        text += "Its lead over every other strategy is too large to put down to noise."
    else:
        text += f"It was clearly ahead of {quoted(beaten)}, but its lead over {quoted(close)} could be noise."
    return [text]
