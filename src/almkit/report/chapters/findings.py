"""What differs between the strategies, in plain words made from the figures."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from almkit.report.blocks import shown
from almkit.report.money import in_prose, money_style
from almkit.study import Results


def quoted(names: Iterable[str]) -> str:
    *others, last = (f"‘{name}’" for name in names)
    return f"{', '.join(others)} and {last}" if others else last


def verdict(gap: Mapping[str, Any]) -> str:
    """On a gap between two backtests."""
    if gap.get("too_short"):
        return "sample too short"
    return "clear" if gap["clear"] else "could be noise"


def _percent(value: float) -> str:
    return shown(value, "percent")


def _level_with(figures: pd.Series, value: float, style: str = "percent") -> list[str]:
    """All that a table shows with this figure, so that no sentence picks one of a tie."""
    return [name for name, own in figures.items() if shown(own, style) == shown(value, style)]


def _extremes(figures: pd.Series, style: str = "percent") -> tuple[list[str], list[str]]:
    """Those with the lowest figure, and those with the highest."""
    return _level_with(figures, figures.min(), style), _level_with(figures, figures.max(), style)


def findings(results: Results) -> list[str]:
    """What differs, in plain words."""
    sentences = _risk_finding(results)
    if "differences" in results.get("backtest", {}):
        sentences += _backtest_finding(results)
    if dry := results.get("backtest", {}).get("dry"):
        sentences.append(
            f"In the backtest the fund ran dry under {quoted(dry)}, and its return counts as zero while it is empty."
        )
    if "projection" in results:
        parts = _chance_finding, _bad_case_finding, _ruin_finding, _contributions_finding
        sentences.append(" ".join(sentence for part in parts for sentence in part(results)))
    if results.get("stress") and "valuation" in results:
        sentences += _stress_finding(results)
    if "differences" in results.get("screening", {}):
        sentences += _screen_finding(results)
    guarantees = [
        guarantee_finding(name, found["details"])
        for name, found in results["strategies"].items()
        if found["method"] == "guarantee" and "guarantee" in found["details"]
    ]
    return redesign_findings(results) + guarantees + sentences


def _risk_finding(results: Results) -> list[str]:
    risk = pd.Series(
        {name: found["expected"]["surplus_volatility"] for name, found in results["strategies"].items()}
    )
    steadiest, wildest = _extremes(risk)
    if steadiest == wildest:
        return []
    what = "The gap between assets and liabilities" if "valuation" in results else "The fund"
    base = "of the liabilities" if "valuation" in results else "of its value"
    return [
        f"{what} typically moves by {_percent(risk.min())} {base} in a year under {quoted(steadiest)}, "
        f"the steadiest today, and by {_percent(risk.max())} under {quoted(wildest)}."
    ]


def guarantee_finding(name: str, details: dict[str, Any]) -> str:
    found, verdict = (
        details["guarantee"],
        "meets" if details["met"] else "is the nearest found, but does not meet,",
    )
    return (
        f"The plan of ‘{name}’ {verdict} a guarantee of {found['rate']:.2%} a year "
        f"with a chance of {found['wanted'] * 100:g}%. It gives up {found['return_given_up']:.2%} a year against "
        "the plan with the highest expected return."
    )


def _screen_finding(results: Results) -> list[str]:
    differences = results["screening"]["differences"]
    gaps = {
        name: own["mean_surplus_return"] for name, own in differences.items() if "mean_surplus_return" in own
    }
    if not gaps:
        return []
    what = "mean surplus return" if "valuation" in results else "mean return"
    changes = sorted(gap["difference"] for gap in gaps.values())
    if max(map(abs, changes)) < 1e-9:
        return [f"In the backtest, the screen did not change the {what}."]
    span = " to ".join(dict.fromkeys(shown(change, "fine_percent") for change in (changes[0], changes[-1])))
    text = f"In the backtest, the screen changed the {what} by {span} a year."
    short = [name for name, gap in gaps.items() if gap.get("too_short")]
    if clear := [name for name, gap in gaps.items() if gap["clear"]]:
        text += f" That is more than noise under {quoted(clear)}."
    elif not short:
        text += " Under every strategy that could be noise."
    if short:
        text += f" Under {quoted(short)} the sample is too short to tell that from noise."
    return [text]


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
        errors = {party: found["error"][party] or 0 for party in ("sponsor", "all members")}
        if unsure := [party for party, error in errors.items() if abs(found["change"][party]) < 2 * error]:
            whose = " and ".join("the sponsor" if party == "sponsor" else "members" for party in unsure)
            sentences[-1] += f" For {whose}, that is within the sampling error."
    return sentences


def horizon(strategies: dict[str, Any], part: str) -> pd.DataFrame:
    """The projection's closing estimates or errors, a row a strategy."""
    return pd.DataFrame({name: found["horizon"][part] for name, found in strategies.items()}).T


def bad_case_style(results: Results) -> str:
    """Of the figure that 1 path in 20 ends below: a funding ratio or, without liabilities, money."""
    return "percent" if "valuation" in results else money_style(results)


def _within_error(results: Results, key: str) -> bool:
    """Whether the highest and the lowest closing figure are within two standard errors of each other."""
    strategies = results["projection"]["strategies"]
    figures = horizon(strategies, "estimate")[key]
    errors = horizon(strategies, "error")[key].astype(float)
    error = (errors[[figures.idxmin(), figures.idxmax()]] ** 2).sum() ** 0.5
    return bool(figures.max() - figures.min() < 2 * error)


def _chance_finding(results: Results) -> list[str]:
    projection = results["projection"]
    chance = horizon(projection["strategies"], "estimate")["on_target"]
    goal = "funded" if "valuation" in results else "of today's size"
    text = f"In {in_years(projection['years'])}, the chance of being at least {projection['target'] * 100:g}% {goal}"
    lowest, highest = _extremes(chance)
    if lowest == highest:
        return [f"{text} is {_percent(chance.min())}{' under every strategy' * (len(chance) > 1)}."]
    doubt = ", a gap that could be sampling error" * _within_error(results, "on_target")
    return [
        f"{text} runs from {_percent(chance.min())} under {quoted(lowest)} "
        f"to {_percent(chance.max())} under {quoted(highest)}{doubt}."
    ]


def in_years(years: int) -> str:
    return "1 year" if years == 1 else f"{years} years"


def _bad_case_finding(results: Results) -> list[str]:
    closing = horizon(results["projection"]["strategies"], "estimate")["lowest_5%"]
    worst, best = _extremes(closing, bad_case_style(results))
    if worst == best:
        return []

    def level(value: float) -> str:
        return f"{_percent(value)} funded" if "valuation" in results else in_prose(results, value)

    doubt = ", a gap that could be sampling error" * _within_error(results, "lowest_5%")
    return [
        f"When things go badly, 1 path in 20 ends at or below {level(closing.min())} under {quoted(worst)}, "
        f"and {level(closing.max())} under {quoted(best)}{doubt}."
    ]


def _ruin_finding(results: Results) -> list[str]:
    chance = horizon(results["projection"]["strategies"], "estimate")["dry"]
    if not chance.max() > 0:
        return []
    share = _percent(chance.max()) if chance.max() >= 5e-4 else "under 0.1%"
    worst = _level_with(chance[chance > 0], chance.max())
    others = [name for name in chance.index[chance > 0] if name not in worst]
    rest = f", and on fewer under {quoted(others)}" if others else ""
    return [f"The fund runs dry on {share} of paths under {quoted(worst)}{rest}."]


def _contributions_finding(results: Results) -> list[str]:
    paid = horizon(results["projection"]["strategies"], "estimate")["total_contributions"]
    if not paid.any():
        return []
    span = " to ".join(dict.fromkeys(in_prose(results, own) for own in (paid.min(), paid.max())))
    return [f"On average {span} is paid in along the way{', net of refunds' * bool(paid.min() < 0)}."]


def _stress_finding(results: Results) -> list[str]:
    ratios = pd.DataFrame({name: test["mixes"]["funding_ratio"] for name, test in results["stress"].items()})
    ratios = ratios.astype(float).dropna(axis=1)
    if ratios.empty:
        return []
    worst = ratios.min().idxmin()
    after = ratios[worst]
    lowest, highest = _extremes(after)
    text = f"The hardest stress, ‘{worst}’, leaves the scheme {_percent(after.min())} funded under {quoted(lowest)}"
    if lowest == highest:
        return [f"{text}."]
    text += f" and {_percent(after.max())} under {quoted(highest)}."
    # The best in one stress may be the worst in another.
    elsewhere = ratios.loc[highest].min()
    if _percent(elsewhere.min()) != _percent(after.max()):
        other = elsewhere.idxmin()
        text += f" But ‘{other}’ leaves it {_percent(elsewhere.min())} funded under ‘{ratios.loc[highest, other].idxmin()}’."
    return [text]


def _backtest_finding(results: Results) -> list[str]:
    backtest = results["backtest"]
    pairs = [pair for pair in backtest["differences"]["pairs"] if pair["measure"] == "sharpe_ratio"]
    if not pairs:
        return []
    ratios = pd.Series({name: own["sharpe_ratio"] for name, own in backtest["measures"].items()}, dtype=float)
    leaders = _level_with(ratios, ratios.max(), "ratio")
    opened = pd.Timestamp(backtest["start"]) + pd.Timedelta(days=1)  # the start is the close before
    measure = "surplus Sharpe ratio" if "valuation" in results else "Sharpe ratio"
    text = (
        f"Tested from {opened.year} to {backtest['end'][:4]}, {quoted(leaders)} had the best return for "
        f"the risk taken (a {measure} of {shown(ratios.max(), 'ratio')})."
    )
    if ratios.max() < 0:
        against = " against the liabilities" if "valuation" in results else ""
        text += f" That is a loss{against}, and among losses the ratio favours risk."
    led = [pair for pair in pairs if pair["leader"] == pairs[0]["leader"] and pair["other"] not in leaders]
    beaten, close, short = (
        [pair["other"] for pair in led if verdict(pair) == own]
        for own in ("clear", "could be noise", "sample too short")
    )
    lead = "The lead" if len(leaders) == 1 else f"The lead of ‘{pairs[0]['leader']}’"
    if len(close) == len(ratios) - 1:
        return [
            f"{text} {lead} over each of the others is small enough to be noise: history picks no winner."
        ]
    if len(beaten) == len(ratios) - 1:
        return [f"{text} {lead} over every other strategy is too large to put down to noise."]
    if beaten:
        text += f" {lead} over {quoted(beaten)} is clear."
    if close:
        text += f" {lead} over {quoted(close)} could be noise."
    if short:
        text += f" The sample is too short to judge the lead over {quoted(short)}."
    if riskless := list(ratios.index[ratios.isna()]):
        text += f" There is no ratio for {quoted(riskless)}, which showed no risk."
    return [text]
