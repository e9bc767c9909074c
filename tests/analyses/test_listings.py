"""Screens and delistings where they meet limits, views, factors and rules. All data are made up."""

import numpy as np
import pandas as pd
import pytest
from support import made_up_returns, study_of

import almkit
from almkit.analyses.backtest.delisting import Survivors
from almkit.errors import InputError
from almkit.solvers.region import Region
from almkit.strategies import Decision, Strategy
from almkit.strategies.base import decide
from almkit.study.preparation import prepare

NAMES = ["equity", "property", "bonds", "cash"]
EQUAL = {"method": "equal_weight"}


def today(strategy, **sections):
    prepared = prepare(study_of(strategies={"s": strategy}, **sections))
    return decide(prepared.study.strategies["s"], prepared.today)


def scores(*rows):
    return {"file": pd.DataFrame(rows, columns=["asset", "date", "score"])}


@pytest.mark.parametrize("ranking", ["average", "whole_sample"])
@pytest.mark.parametrize("years", [range(2005, 2009), range(1990, 2005)])
def test_being_scored_alone_earns_no_rank(ranking, years):
    rows = [(name, "2004-03-31", score) for name, score in zip(NAMES[:3], (8, 6, 4), strict=True)]
    rows += [("cash", f"{year}-09-30", 2 + year % 2) for year in years]
    found = today(EQUAL, scores=scores(*rows), screen={"top": 3, "ranking": ranking})
    assert found.weights.tolist() == pytest.approx([1 / 3, 1 / 3, 1 / 3, 0])


def test_the_average_rank_counts_every_scoring_of_a_year():
    rows = [("equity", "2005-01-31", 5), ("bonds", "2005-01-31", 4), ("bonds", "2005-06-30", 3)]
    table = scores(*rows, ("bonds", "2005-12-31", 9))
    assert today(EQUAL, scores=table, screen={"top": 1, "ranking": "average"}).weights["equity"] == 1


@pytest.mark.parametrize(
    ("limits", "lapsed"),
    [
        ({}, None),
        ({"assets": {"equity": [0.2, 0.5]}}, "limits.assets.equity at least 20%"),
        ({"classes": {"growth": [0.3, 0.5]}}, "limits.classes.growth at least 30%"),
    ],
)
def test_a_floor_on_what_is_screened_out_lapses(limits, lapsed):
    each, least = {"each_asset": [0.1, 0.7]}, {"method": "min_variance"}
    found = today(least, limits=each | limits, screen={"exclude": ["growth"]})
    plain = today(least, limits=each, assets={"bonds": {}, "cash": {}})
    assert found.weights.tolist() == pytest.approx([0, 0, *plain.weights], abs=1e-7)
    assert [lapsed in note for note in found.warnings] == [True] * bool(lapsed)


def test_a_class_floor_falls_on_the_members_that_are_left():
    found = today(EQUAL, limits={"classes": {"growth": [0.5, 1]}}, screen={"exclude": ["equity"]})
    assert found.weights.tolist() == pytest.approx([0, 0.5, 0.25, 0.25], abs=1e-6)


@pytest.mark.parametrize("kept", [[], [{"on": "equity", "mean": 0.2}]])
def test_a_view_on_a_screened_asset_is_set_aside(kept):
    method = {"method": "black_litterman", "reference": "equal"}
    views = [*kept, {"on": "bonds", "over": "property", "mean": 0.3}]
    found = today(method | {"views": views}, screen={"exclude": ["property"]})
    plain = today(
        method | {"views": kept or [{"on": "equity", "mean": 0.2, "confidence": 1e-12}]},
        assets={"equity": {}, "bonds": {}, "cash": {}},
    )
    assert found.weights.drop("property").tolist() == pytest.approx(plain.weights.tolist(), abs=1e-6)
    assert any("leave out property" in note for note in found.warnings)
    with pytest.raises(InputError, match="unknown asset"):
        today(method | {"views": [{"on": "gold", "mean": 0.1}]}, screen={"exclude": ["property"]})


@pytest.mark.parametrize("source", ["history", "scenarios"])
def test_a_screened_asset_is_still_a_factor(source):
    assets = {"shares": {"series": "equity"}, "bonds": {}, "cash": {}}
    situation = prepare(study_of(assets=assets, screen={"exclude": ["shares"]})).today
    found, whole = (
        situation.narrowed.information.moments(source, ["shares"]),
        situation.information.moments(source),
    )
    assert found.mean.index.tolist() == ["bonds", "cash", "pensions", "shares"]
    pd.testing.assert_frame_equal(found.covariance, whole.of(found.mean.index).covariance)


def test_a_screen_never_turns_a_short_position_round():
    mix = {"method": "fixed", "weights": {"equity": 1.2, "cash": -0.2}}
    with pytest.raises(InputError, match="screen and the listings leave out equity"):
        today(mix, limits={"each_asset": [-1, 2]}, screen={"exclude": ["equity"]})


def test_a_rule_with_one_side_screened_out_stands_still():
    rule = {"method": "risk_shifting", "risky": ["growth"], "safe": ["bonds"], "funding_ratio": 1.2}
    found = today(
        rule | {"weights": {"equity": 0.5, "bonds": 0.4, "cash": 0.1}}, screen={"exclude": ["growth"]}
    )
    assert found.weights.tolist() == pytest.approx([0, 0, 0.8, 0.2])
    assert "does not move" in found.warnings[0]


def test_a_sale_forced_by_the_screen_counts_as_turnover():
    found = today(EQUAL, limits={"turnover": {"equity": 0.1}}, screen={"exclude": ["equity"]})
    assert "limits.turnover" in found.warnings[0]


def test_a_users_rule_is_not_blamed_for_a_floor_that_lapsed():
    class Even(Strategy):
        def decide(self, situation):
            mix = np.full((len(situation.assets), 1), 1 / len(situation.assets))
            return Decision(situation.mix(mix[:, 0]), rule=lambda state: mix)

    sections = {"limits": {"each_asset": [0.1, 1]}, "screen": {"exclude": ["equity"]}}
    backtest = {"estimation_months": 108}
    assert not almkit.run(study_of(strategies={"s": Even()}, backtest=backtest, **sections))["warnings"]


def partial_study(frame, strategy, backtest=None, window=12, **sections):
    series = {name: {"kind": "return", "partial": bool(frame[name].isna().any())} for name in frame}
    return study_of(
        history={"file": frame, "series": series, "estimation_months": window},
        liabilities=None,
        scheme={},
        strategies={"s": strategy},
        backtest=backtest,
        **sections,
    )


def test_a_window_that_lacks_a_series_falls_back_and_names_it():
    strategy = {"method": "robust", "factors": ["market"], "confidence": 0.1}
    frame = made_up_returns(periods=48)
    frame.loc[:"2000-06", "market"] = np.nan
    results = almkit.run(partial_study(frame, strategy, {"estimation_months": 24, "holding_months": 12}, 24))
    first, second = results["backtest"]["decisions"]["s"].values()
    assert (first["status"], second["status"]) == ("fallback", "optimal")
    assert "market is `partial`, and lacks 6 of the 24" in first["warnings"][0]
    with pytest.raises(InputError, match="market is `partial`"):
        prepare(partial_study(frame, strategy, window=48))


def delisted(weights, left, rebalance, **sections):
    """Property's last return is in month 18, and it closes in month 19. The backtest opens after month 12."""
    frame = made_up_returns(periods=36)[NAMES]
    frame.iloc[18:, 1] = np.nan
    assets = {name: {"class": "growth"} if name in NAMES[:2] else {} for name in NAMES}
    assets["property"]["delisting_return"] = left - 1
    strategy = {"method": "fixed", "weights": dict(zip(NAMES, weights, strict=True))}
    backtest = {"estimation_months": 12, "holding_months": 60, "rebalance_months": rebalance}
    prepared = prepare(partial_study(frame, strategy, backtest, assets=assets, **sections))
    track = prepared.study.backtest.run(prepared.scheme)["s"]
    growth = 1 + frame.iloc[12:]
    growth.iloc[6, 1] = left
    (decision,) = track.decisions.values()
    return track.ledger, growth.to_numpy(), " ".join(decision.warnings)


@pytest.mark.parametrize(
    ("sections", "after", "note"),
    [
        ({}, [0.4, 0, 0.4, 0.2], ""),
        ({"limits": {"assets": {"equity": [0, 0.34]}}}, [0.34, 0, 0.43, 0.23], "nearest mix"),
        ({"limits": {"classes": {"growth": [0.5, 1]}}}, [0.5, 0, 0.35, 0.15], "nearest mix"),
        ({"limits": {"each_asset": [0.1, 1]}}, [0.4, 0, 0.4, 0.2], ""),
    ],
)
def test_after_a_delisting_the_mix_keeps_to_the_limits_or_says_so(sections, after, note):
    ledger, _, notes = delisted([0.3, 0.25, 0.3, 0.15], 1, None, **sections)
    np.testing.assert_allclose(ledger.mixes[7:], [after] * 17, atol=1e-6)
    assert note in notes
    assert bool(note) == bool(notes)


@pytest.mark.parametrize("left", [0, 0.001, 1])
def test_a_fund_that_never_rebalances_spreads_only_the_proceeds(left):
    weights = np.array([0.3, 0.25, 0.3, 0.15])
    ledger, growth, _ = delisted(weights, left, 0)
    held = weights * growth[:7].prod(axis=0)
    rest = [0, 2, 3]
    closing = (held[rest] + held[1] * weights[rest] / 0.75) @ growth[7:, rest].prod(axis=0)
    assert ledger.assets[-1, 0] == pytest.approx(closing)
    assert ledger.traded[1:].sum() == pytest.approx(2 * held[1], abs=1e-12)


def test_the_proceeds_buy_nothing_past_its_cap_and_nothing_else_is_sold():
    weights = np.array([0.3, 0.25, 0.3, 0.15])
    ledger, growth, _ = delisted(weights, 1, 0, limits={"assets": {"equity": [0, 0.3]}})
    held = weights * growth[:7].prod(axis=0)
    assert ledger.mixes[7, 0] == pytest.approx(max(0.3, held[0] / held.sum()), abs=1e-6)
    assert ledger.traded[1:].sum() == pytest.approx(2 * held[1], abs=1e-6)


def test_survivors_that_cannot_meet_the_limits_or_the_screen_say_so():
    capped = Region(np.eye(3), np.full(3, 0.4), ("cap",) * 3, True)
    listed = np.array([True, True, False])
    survivors = Survivors(capped, np.arange(3))
    assert survivors.target(np.array([0.3, 0.3, 0.4]), listed).tolist() == [0.5, 0.5, 0]
    assert "no mix of the rest keeps within the limits" in survivors.notes[0]
    screened = Survivors(capped, np.array([1, 2]))
    assert screened.target(np.array([0, 0, 1.0]), listed).tolist() == [0, 1, 0]
