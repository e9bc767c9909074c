"""What differs between the strategies, in plain words made from the figures."""

from collections.abc import Callable, Iterable, Mapping

import pandas as pd

from almkit.analyses.backtest.differences import Lead
from almkit.analyses.backtest.performance import Performance
from almkit.analyses.projection.outcomes import Closing, Outcomes
from almkit.analyses.redesign.result import DesignChange
from almkit.analyses.screening import ScreenEffect
from almkit.analyses.stress import StressOutcome
from almkit.report.blocks import shown
from almkit.report.money import in_prose, money_style
from almkit.strategies.dynamic.guarantee import GuaranteeFigures
from almkit.study.top_record import StudyResults


def quoted(names: Iterable[str]) -> str:
    """As in: ‘a’, ‘b’ and ‘c’."""
    *others, last = (f"‘{name}’" for name in names)
    return f"{', '.join(others)} and {last}" if others else last


def verdict(gap: Lead | ScreenEffect) -> str:
    """On a gap between two backtests."""
    if gap.too_short:
        return "sample too short"
    return "clear" if gap.clear else "could be noise"


def _percent(value: float) -> str:
    return shown(value, "percent")


def _level_with(figures: pd.Series, value: float, style: str = "percent") -> list[str]:
    """All that a table shows with this figure, so that no sentence picks one of a tie."""
    return [name for name, figure in figures.items() if shown(figure, style) == shown(value, style)]


def _extremes(figures: pd.Series, style: str = "percent") -> tuple[list[str], list[str]]:
    """Those with the lowest figure, and those with the highest."""
    return _level_with(figures, figures.min(), style), _level_with(figures, figures.max(), style)


def findings(results: StudyResults) -> list[str]:
    """What differs, in plain words."""
    sentences = redesign_findings(results)
    for name, mix in results.strategies.items():
        details = mix.details_if("guarantee")
        if details.guarantee:
            sentences.append(guarantee_finding(name, details.guarantee, bool(details.met)))
    sentences += _risk_finding(results)
    if backtest := results.backtest:
        sentences += _backtest_finding(backtest, results)
        if backtest.dry:
            sentences.append(
                f"In the backtest the fund ran dry under {quoted(backtest.dry)}, "
                "and its return counts as zero while it is empty."
            )
    if projection := results.projection:
        parts = [
            *_chance_finding(projection, results),
            *_bad_case_finding(projection, results),
            *_ruin_finding(projection),
            *_contributions_finding(projection, results),
        ]
        sentences.append(" ".join(parts))
    if results.stress and results.valuation:
        sentences += _stress_finding(results.stress)
    if results.screening and results.screening.differences:
        sentences += _screen_finding(results.screening.differences, results)
    return sentences


def _risk_finding(results: StudyResults) -> list[str]:
    risk = pd.Series({name: mix.expected.surplus_volatility for name, mix in results.strategies.items()})
    steadiest, wildest = _extremes(risk)
    if steadiest == wildest:
        return []
    what = "The gap between assets and liabilities" if results.valuation else "The fund"
    base = "of the liabilities" if results.valuation else "of its value"
    return [
        f"{what} typically moves by {_percent(risk.min())} {base} in a year under {quoted(steadiest)}, "
        f"the steadiest today, and by {_percent(risk.max())} under {quoted(wildest)}."
    ]


def guarantee_finding(name: str, guarantee: GuaranteeFigures, met: bool) -> str:
    """Whether a plan keeps its guarantee, and what it gives up."""
    verdict = "meets" if met else "is the nearest found, but does not meet,"
    return (
        f"The plan of ‘{name}’ {verdict} a guarantee of {guarantee.rate:.2%} a year "
        f"with a chance of {guarantee.wanted * 100:g}%. It gives up {guarantee.return_given_up:.2%} a year against "
        "the plan with the highest expected return."
    )


def _screen_finding(
    differences: Mapping[str, Mapping[str, ScreenEffect]], results: StudyResults
) -> list[str]:
    gaps = {
        name: effects["mean_surplus_return"]
        for name, effects in differences.items()
        if "mean_surplus_return" in effects
    }
    if not gaps:
        return []
    what = "mean surplus return" if results.valuation else "mean return"
    changes = sorted(gap.difference for gap in gaps.values())
    if max(map(abs, changes)) < 1e-9:
        return [f"In the backtest, the screen did not change the {what}."]
    span = " to ".join(dict.fromkeys(shown(change, "fine_percent") for change in (changes[0], changes[-1])))
    text = f"In the backtest, the screen changed the {what} by {span} a year."
    short = [name for name, gap in gaps.items() if gap.too_short]
    if clear := [name for name, gap in gaps.items() if gap.clear]:
        text += f" That is more than noise under {quoted(clear)}."
    elif not short:
        text += " Under every strategy that could be noise."
    if short:
        text += f" Under {quoted(short)} the sample is too short to tell that from noise."
    return [text]


def leading_values(change: DesignChange) -> pd.DataFrame:
    """Each party's values under the first strategy, on the first measure."""
    by_measure = next(iter(change.by_strategy.values()))
    return next(iter(by_measure.values()))


def redesign_findings(results: StudyResults) -> list[str]:
    """Who gains and who loses under each new design."""
    if results.redesign is None:
        return []
    sentences = []
    for name, change in results.redesign.changes.items():
        strategy = next(iter(change.by_strategy))
        values = leading_values(change)
        sponsor, members = values.loc[["sponsor", "all members"], "change"]
        sentences.append(
            f"Under ‘{name}’, the sponsor {'gains' if sponsor > 0 else 'loses'} {in_prose(results, abs(sponsor))} "
            f"and members {'gain' if members > 0 else 'lose'} {in_prose(results, abs(members))}, "
            f"if the fund follows ‘{strategy}’."
        )
        errors = {party: values["error"][party] or 0 for party in ("sponsor", "all members")}
        if unsure := [party for party, error in errors.items() if abs(values["change"][party]) < 2 * error]:
            whose = " and ".join("the sponsor" if party == "sponsor" else "members" for party in unsure)
            sentences[-1] += f" For {whose}, that is within the sampling error."
    return sentences


def closing(projection: Outcomes, figure: Callable[[Closing], float]) -> pd.Series:
    """One of the projection's closing figures, by strategy."""
    return pd.Series(
        {name: figure(outcome.horizon.estimate) for name, outcome in projection.strategies.items()}
    )


def bad_case_style(results: StudyResults) -> str:
    """Of the figure that 1 path in 20 ends below: a funding ratio or, without liabilities, money."""
    return "percent" if results.valuation else money_style(results)


def _doubt(projection: Outcomes, figure: Callable[[Closing], float]) -> str:
    """The words to add if the highest and the lowest closing figure are within two standard errors of each other."""
    figures = closing(projection, figure)
    errors = pd.Series(
        {name: figure(outcome.horizon.error) for name, outcome in projection.strategies.items()}
    )
    error = (errors[[figures.idxmin(), figures.idxmax()]] ** 2).sum() ** 0.5
    return ", a gap that could be sampling error" if figures.max() - figures.min() < 2 * error else ""


def _chance_finding(projection: Outcomes, results: StudyResults) -> list[str]:
    chance = closing(projection, lambda end: end.on_target)
    goal = "funded" if results.valuation else "of today's size"
    text = (
        f"In {in_years(projection.years)}, the chance of being at least {projection.target * 100:g}% {goal}"
    )
    lowest, highest = _extremes(chance)
    if lowest == highest:
        return [f"{text} is {_percent(chance.min())}{' under every strategy' if len(chance) > 1 else ''}."]
    doubt = _doubt(projection, lambda end: end.on_target)
    return [
        f"{text} runs from {_percent(chance.min())} under {quoted(lowest)} "
        f"to {_percent(chance.max())} under {quoted(highest)}{doubt}."
    ]


def in_years(years: int) -> str:
    """As in: 1 year, 10 years."""
    return "1 year" if years == 1 else f"{years} years"


def _bad_case_finding(projection: Outcomes, results: StudyResults) -> list[str]:
    bad_cases = closing(projection, lambda end: end.bad_case)
    worst, best = _extremes(bad_cases, bad_case_style(results))
    if worst == best:
        return []

    def level(value: float) -> str:
        return f"{_percent(value)} funded" if results.valuation else in_prose(results, value)

    doubt = _doubt(projection, lambda end: end.bad_case)
    return [
        f"When things go badly, 1 path in 20 ends at or below {level(bad_cases.min())} under {quoted(worst)}, "
        f"and {level(bad_cases.max())} under {quoted(best)}{doubt}."
    ]


def _ruin_finding(projection: Outcomes) -> list[str]:
    chance = closing(projection, lambda end: end.dry)
    if not chance.max() > 0:
        return []
    share = _percent(chance.max()) if chance.max() >= 5e-4 else "under 0.1%"
    worst = _level_with(chance[chance > 0], chance.max())
    others = [name for name in chance.index[chance > 0] if name not in worst]
    rest = f", and on fewer under {quoted(others)}" if others else ""
    return [f"The fund runs dry on {share} of paths under {quoted(worst)}{rest}."]


def _contributions_finding(projection: Outcomes, results: StudyResults) -> list[str]:
    paid = closing(projection, lambda end: end.total_contributions)
    if not paid.any():
        return []
    span = " to ".join(dict.fromkeys(in_prose(results, amount) for amount in (paid.min(), paid.max())))
    return [f"On average {span} is paid in along the way{', net of refunds' if paid.min() < 0 else ''}."]


def _stress_finding(tests: Mapping[str, StressOutcome]) -> list[str]:
    ratios = pd.DataFrame({name: test.mixes["funding_ratio"] for name, test in tests.items()})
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


def _backtest_finding(backtest: Performance, results: StudyResults) -> list[str]:
    leads = backtest.differences.pairs if backtest.differences else []
    pairs = [pair for pair in leads if pair.measure == "sharpe_ratio"]
    if not pairs:
        return []
    ratios = backtest.measures.loc["sharpe_ratio"].astype(float)
    leaders = _level_with(ratios, ratios.max(), "ratio")
    opened = pd.Timestamp(backtest.start) + pd.Timedelta(days=1)  # the start is the close before
    measure = "surplus Sharpe ratio" if results.valuation else "Sharpe ratio"
    text = (
        f"Tested from {opened.year} to {backtest.end[:4]}, {quoted(leaders)} had the best return for "
        f"the risk taken (a {measure} of {shown(ratios.max(), 'ratio')})."
    )
    if ratios.max() < 0:
        against = " against the liabilities" if results.valuation else ""
        text += f" That is a loss{against}, and among losses the ratio favours risk."
    led = [pair for pair in pairs if pair.leader == pairs[0].leader and pair.other not in leaders]
    beaten = [pair.other for pair in led if pair.clear and not pair.too_short]
    close = [pair.other for pair in led if not pair.clear and not pair.too_short]
    short = [pair.other for pair in led if pair.too_short]
    lead = "The lead" if len(leaders) == 1 else f"The lead of ‘{pairs[0].leader}’"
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
