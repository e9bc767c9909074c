"""For each key, a study in which a change to it moves the figures. A new key adds its case here."""

from typing import get_args

import pandas as pd
from key_studies import (
    AREA,
    ASSUMED,
    ASSUMPTIONS,
    BACKTEST,
    BACKTESTED,
    BOTH,
    CASH_FLOWS,
    COHORTS,
    CURVE,
    CURVED,
    DATES,
    FIXED,
    FLOWS,
    GIVEN_SYSTEM,
    GIVEN_VAR,
    HEDGE,
    HISTORIC,
    INDEXED,
    LIFE_TABLE,
    LONG_LIVED,
    MEMBERS,
    MIX,
    ON_PATHS,
    ON_TREE,
    PAST,
    PATHS,
    PEOPLE,
    POPULATION,
    PROJECTED,
    PROJECTION,
    REDESIGNED,
    RULES,
    SAFER,
    SAVER,
    SCORES,
    SCREENED,
    SYSTEM,
    THREE_GROUPS,
    TREE,
    UTILITY,
    VAR,
    WITH_RATES,
    chosen,
    each,
    edit,
    history,
    strategy,
    using,
)

from almkit.liabilities.valued import RateChange
from almkit.strategies.catalogue import BuiltIn

IT = "strategies.it"
SAMPLED = edit(ASSUMED, {"assumptions.sample_years": 30})
SUITED = {"matching": WITH_RATES, "guarantee": SAVER, "robust": SAMPLED, "bayes_stein": SAMPLED}
STRATEGIES = {own.model_fields["method"].default: own for own in get_args(BuiltIn)}


def study():
    yield from each(PROJECTED, "", seed=1, projection=None, funding={"policy": "fixed", "amount": 5.0})
    yield from each(ASSUMED, "", strategies={"it": strategy("centre")})
    yield from each(
        ASSUMED, "", stress={"crash": {"assets": {"equity": -0.3}}}, scheme={"funding_ratio": 1.1}
    )
    yield from each(ASSUMED, "", sensitivities={"richer": {"scheme.funding_ratio": 1.1}})
    yield from each(ASSUMED, "", scenarios={"model": "assumptions"}, assets={name: {} for name in MIX})
    yield from each(
        HISTORIC, "", assumptions=ASSUMPTIONS, history=history(*MIX, "pensions") | {"end": "2019-12"}
    )
    yield from each(HISTORIC, "", **BACKTEST)
    yield from each(CURVED, "", curves={"gilts": {"points": {1: 0.03}}})
    yield from each(MEMBERS, "", benefits=RULES | {"increase": 0.02})
    yield from each(SAVER, "", **CASH_FLOWS)
    yield from each(SCREENED, "", screen={"top": 2}, scores={"file": SCORES, "dimensions": {"social": 1}})
    yield from each(REDESIGNED, "", redesign=REDESIGNED["redesign"] | {"years": 3})
    yield from each(CASH_FLOWS | {"scheme": {"assets": 90}}, "scheme", assets=80)
    yield from each(ASSUMED, "scheme", funding_ratio=1.1)
    yield from each(edit(CURVED, {"scheme.date": "2020-12-31"}), "scheme", date="2019-12-31")


def markets():
    yield from each(
        HISTORIC, "history", frequency="quarterly", start="2017-01", end="2019-12", estimation_months=24
    )
    yield from each(
        HISTORIC,
        "history",
        series=HISTORIC["history"]["series"] | {"equity": {"kind": "return", "column": "abroad"}},
    )
    yield from each(HISTORIC, "history.series.equity", column="abroad", unit="percent")
    late = edit(HISTORIC, {"history.start": None, "history.series.cash.file": PAST[12:]})
    yield from each(using(late, "equal_weight"), "history.series.cash", partial=True)
    yield from each(VAR | {"history": history("equity", "prices")}, "history.series.prices", kind="price")
    yield from each(THREE_GROUPS, "history.series.rate", compounding="continuous")
    trailing = edit(
        THREE_GROUPS,
        {
            "history": history("rate", "prices", "wages"),
            "history.start": None,
            "liabilities.inflation": "past",
        },
    )
    trailing = edit(trailing, {"history.series.past": {"kind": "yield", "trailing": "prices", "years": 1}})
    yield from each(trailing, "history.series.past", trailing="wages", years=2)

    yield from each(
        CURVED, "curves.gilts", unit="percent", compounding="continuous", quote="par", fit="interpolate"
    )
    yield from each(CURVED, "curves.gilts", decay=0.3, maturities={"1y": 1, "3y": 5, "10y": 10, "30y": 20})
    side_by_side = pd.DataFrame({"term": [1, 10, 30], "low": 0.02, "high": 0.03})
    down = edit(CURVED, {"curves.gilts": {"file": side_by_side, "column": "low"}})
    yield from each(down, "curves.gilts", column="high")
    points = edit(
        CURVED, {"curves": {"gilts": {"points": {1: 0.02, 20: 0.04}}, "other": {"points": {1: 0.01}}}}
    )
    yield from each(points, "curves.gilts", points={1: 0.03})
    short = edit(points, {"curves.gilts.points": {1: 0.02, 5: 0.03, 10: 0.035}})
    yield from each(short, "curves.gilts", extend="flat_forward")
    yield from each(
        edit(short, {"curves.gilts.extend": {"ultimate_forward_rate": 0.04}}),
        "curves.gilts.extend",
        ultimate_forward_rate=0.05,
        last_liquid_point=5,
        alpha=0.5,
        convergence_point=30,
    )
    factor = {"volatility": 0.01, "reversion": 0.05}
    moving = edit(SAVER | CURVED | PROJECTION, {"curves.gilts.moves": factor, "scheme.funding_ratio": 0.9})
    tied = {"equity": 0.3}
    yield from each(moving, "curves.gilts", moves=[factor, factor], correlation=tied, keeps_shape=True)
    yield from each(moving, "curves.gilts", term_premium=0.01, long_run_yield=0.06)
    yield from each(moving, "curves.gilts.moves", volatility=0.02, reversion=0.3, correlation=tied)
    fitted = edit(moving, {"curves.gilts.moves": {"fitted_factors": 1}})
    yield from each(fitted, "curves.gilts.moves", fitted_factors=2)
    yield from each(points, "liabilities.discount_rate", curve="other", less="other", maturity=5, spread=0.01)
    based = edit(points, {"liabilities.bases.low.discount_rate": {"spread": -0.01}})
    at = "liabilities.bases.low.discount_rate"
    yield from each(based, at, less="other", maturity=5, spread=-0.02)
    for source in ("curve", "series"):  # from a file, a table with a source is read as a whole rate
        yield from chosen(based, at, source, RateChange(**{source: "other"}))
    series = edit(
        CASH_FLOWS, {"history": history("rate", "short"), "liabilities.discount_rate": {"series": "rate"}}
    )
    yield from each(series, "liabilities.discount_rate", series="short")


def spreads():
    aa = {"start": 0.01, "reversion": 0.3, "volatility": 0.003, "defaults": 0.002, "recovery": 0.4}
    rated = {
        "spreads.aa": aa,
        "spreads.bbb.start": 0.02,
        "assets.bonds.bond.yield": {"series": "rate", "spread": "aa"},
    }
    credit = edit(WITH_RATES | PROJECTION, rated)
    yield from each(credit, "", spreads={"aa": {"start": 0.02}})
    yield from each(credit, "spreads.aa", start=0.02, long_run=0.02, reversion=1, volatility=0.006)
    yield from each(credit, "spreads.aa", correlation={"equity": -0.5}, migration={"bbb": 0.1})
    yield from each(credit, "spreads.aa", defaults=0.01, recovery=0.1)
    stressed = edit(credit, {"stress.shock.rates": 0.01})
    yield from each(stressed, "stress.shock", spreads=0.01)
    published = edit(
        stressed, {"curves.corporate.points": {1: 0.04}, "liabilities.discount_rate": {"curve": "corporate"}}
    )
    yield from each(published, "liabilities.discount_rate", includes="aa")


def assumptions():
    table = pd.DataFrame({key: ASSUMPTIONS[key] for key in ("mean", "volatility")}).rename_axis("name")
    drawn = {"assumptions": WITH_RATES["assumptions"], "scenarios": {"model": "assumptions"}}
    yield from each(SAVER, "assumptions", average="geometric", correlation=[["equity", "bonds", 0.5]])
    yield from each(
        SAVER,
        "assumptions",
        mean=dict.fromkeys(table.index, 0.03),
        volatility=dict.fromkeys(table.index, 0.1),
    )
    yield from each(SAVER | {"assumptions": {"file": table}}, "assumptions", unit="percent")
    twice = table.assign(other=table.index[::-1], low=table["mean"] / 2, calm=table["volatility"] / 2)
    yield from each(SAVER | {"assumptions": {"file": twice}}, "assumptions", columns={"mean": "low"})
    chosen_columns = SAVER | {"assumptions": {"file": twice, "columns": {}}}
    yield from each(chosen_columns, "assumptions.columns", name="other", mean="low", volatility="calm")
    yield from each(drawn, "assumptions", distribution="normal", levels=[], yields={"rate": {"start": 0.01}})
    yield from each(edit(drawn, {"assumptions.distribution": "t"}), "assumptions", degrees_of_freedom=3)
    yield from each(SAVER, "assumptions", over=0.02, each_over={"equity": 0.02})
    tails = {"series": ["equity"], "clustering": 0.3}
    yield from each(PROJECTED, "assumptions", tails=tails)
    tailed = edit(PROJECTED, {"assumptions.tails": tails})
    yield from each(
        tailed, "assumptions.tails", series=["bonds"], degrees_of_freedom=4, clustering=0.5, persistence=0.9
    )
    yield from each(drawn, "assumptions.yields.rate", start=0.01, reversion=0.5)
    yield from each(using(BOTH, "bayes_stein"), "assumptions", sample_years=15)
    parts = {"mean": 0.03, "bonds": "bonds", "rate_volatility": 0.08, "noise_volatility": 0.03}
    parts |= {"equities": "equity", "noise_correlation": 0.3}
    built = edit(ASSUMED, {"assumptions.rate_and_noise.owed": parts, "liabilities.shares": {"owed": 1}})
    yield from each(built, "assumptions", rate_and_noise={"owed": parts | {"mean": 0.05}})
    yield from each(built, "assumptions.rate_and_noise.owed", mean=0.05, bonds="cash", rate_volatility=0.1)
    yield from each(
        built,
        "assumptions.rate_and_noise.owed",
        noise_volatility=0.05,
        equities="cash",
        noise_correlation=0.6,
    )


def market_models():
    past = {"history": history(*AREA.values())}
    assumed = {
        "mean": {"equity": 0.08, "rate": 0.04},
        "volatility": {"equity": 0.16, "rate": 0.01},
        "yields": {"rate": {}},
    }
    simulated = {
        "assumptions": past
        | {"assumptions": assumed, "scenarios": {"model": "assumptions", "frequency": "quarterly"}},
        "bootstrap": past | {"scenarios": {"model": "bootstrap"}},
        "var": past | {"scenarios": {"model": "var"}},
        "system": SYSTEM,
    }
    export = {"paths": 4, "years": 1}
    for name, own in simulated.items():
        yield from each(
            own, "scenarios", export=export, holdout_months=24, antithetic=True, moment_matching=True
        )
        yield from each(own, "scenarios", bounds={"rate": [0.039, 0.041]})
        yield from chosen(
            simulated["var" if name == "bootstrap" else "bootstrap"] | {"assumptions": assumed},
            "scenarios",
            "model",
            own["scenarios"],
        )
    yield from each(simulated["assumptions"], "scenarios", frequency="monthly")
    yield from each(simulated["bootstrap"], "scenarios", block_months=6)
    yield from each(
        edit(GIVEN_VAR, {"scenarios.export": export}),
        "scenarios.export",
        name="other.csv",
        paths=6,
        years=2,
        branching="2.2",
    )
    yield from each(
        edit(GIVEN_VAR, {"scenarios.export.branching": "2.2"}), "scenarios.export", stage_months=24
    )

    given = GIVEN_VAR["scenarios"]["parameters"]
    yield from each(
        VAR,
        "scenarios",
        series=["rate"],
        lags=2,
        long_run={"rate": 0.06},
        degrees_of_freedom=4,
        parameters=given,
    )
    yield from each(
        edit(VAR, {"history": history("rate", "short"), "scenarios.lags": "aic"}), "scenarios", max_lags=1
    )
    yield from each(
        GIVEN_VAR, "scenarios.parameters", frequency="monthly", kinds={"rate": "return"}, intercept=[0.01]
    )
    yield from each(
        GIVEN_VAR, "scenarios.parameters", coefficients=[[[0.2]]], covariance=[[4e-4]], start={"rate": 0.01}
    )

    for own, other in ((ON_PATHS, ON_TREE), (ON_TREE, ON_PATHS)):
        yield from chosen(other, "scenarios", "model", own["scenarios"])
        yield from each(own, "scenarios", unit="percent", units={"equity": "percent"}, export=export)
    yield from each(ON_PATHS, "scenarios", unseen=0.5)
    for own, frame, today in (
        (ON_PATHS, PATHS, {"path": 1, "year": 0}),
        (ON_TREE, TREE, {"node": 0, "parent": 0, "probability": 1}),
    ):
        frame = pd.concat([pd.DataFrame([today | {"cash": 0.0}]), frame], ignore_index=True)
        yield from each(
            {"scenarios": own["scenarios"] | {"file": frame}}, "scenarios", kinds={"cash": "yield"}
        )


def system():
    abroad = {
        "equity": "abroad",
        "short_rate": "short_abroad",
        "long_rate": "rate_abroad",
        "exchange_rate": "dollar",
    }
    wide = SYSTEM | {"history": history(*PAST)}
    two = edit(wide, {"scenarios.areas.abroad": abroad})
    yield from each(wide, "scenarios", areas={"home": AREA | {"equity": "abroad"}}, emerging=["frontier"])
    yield from each(
        SYSTEM, "scenarios", significance=0.9, long_run={"equity": 0.05}, averaged=True, degrees_of_freedom=4
    )
    lenient = edit(SYSTEM, {"scenarios.significance": 0.99})
    yield from each(lenient, "scenarios", index_levels=True)
    yield from each(SYSTEM, "scenarios", parameters=GIVEN_SYSTEM["scenarios"]["parameters"])
    yield from each(
        wide, "scenarios.areas.home", equity="abroad", short_rate="short_abroad", long_rate="rate_abroad"
    )
    yield from each(wide, "scenarios.areas.home", economy=["prices"])
    yield from each(lenient, "scenarios.areas.home", dummies={"equity": [["2017-01", "2017-12"]]})
    yield from each(two, "scenarios", home="abroad")
    yield from each(two, "scenarios.areas.abroad", exchange_rate="wages")

    prices = {"curve": "gilts", "long_maturity": 3}
    curved = edit(GIVEN_SYSTEM, {"curves": {"gilts": {"file": CURVE}, "swaps": {"file": CURVE * 1.2}}})
    yield from each(curved, "scenarios", prices_of_risk=prices)
    priced = edit(curved, {"scenarios.prices_of_risk": prices})
    yield from each(
        priced, "scenarios.prices_of_risk", curve="swaps", short_maturity=1, long_maturity=4, window_months=6
    )

    garch = {"constant": 0.01, "reaction": 0.1, "persistence": 0.8}
    given = edit(
        GIVEN_SYSTEM, {"history": history(*AREA.values(), "frontier"), "scenarios.emerging": ["frontier"]}
    )
    given = edit(
        given,
        {"scenarios.parameters.emerging.frontier": garch, "scenarios.parameters.volatility.frontier": 0.06},
    )
    yield from each(
        given,
        "scenarios.parameters",
        equations={"equity": {"constant": 0.01}},
        correlation=[["equity", "rate", 0.5]],
    )
    yield from each(given, "scenarios.parameters", emerging={"frontier": garch | {"constant": 0.0}})
    yield from each(GIVEN_SYSTEM, "scenarios.parameters", volatility=dict.fromkeys(AREA.values(), 0.002))
    yield from each(
        given,
        "scenarios.parameters.emerging.frontier",
        constant=0.0,
        autoregression=0.3,
        reaction=0.15,
        persistence=0.5,
    )


def assets():
    yield from each(SAVER, "assets.equity", series="pensions", extra_return=0.01, excess_over=0.01, cash=0.01)
    yield from each(PROJECTED, "assets.equity", holding=70, cost=0.01)
    yield from each(
        edit(using(SAVER, "centre"), {"limits.classes.matching": [0, 0.5]}), "assets.cash", class_="growth"
    )
    short = edit(
        PROJECTED, {"limits.each_asset": [-0.5, 1.5], f"{IT}.weights": {"equity": 1.2, "cash": -0.2}}
    )
    yield from each(short, "assets.cash", borrowing_spread=0.02)
    ending = {"kind": "return", "file": PAST[:50], "partial": True}
    delisted = edit(
        using(BACKTESTED, "equal_weight"),
        {"history.series.equity": ending, "assets.equity.delisting_return": 0.0},
    )
    yield from each(delisted, "assets.equity", delisting_return=-0.5)

    linked = edit(WITH_RATES | INDEXED, {"assets.equity.duration": 5})
    yield from each(linked, "assets.equity", duration=10, index_linked=True, inflation_duration=3)
    yields = ["rate", "short", "spread"]
    moving = {
        "mean": ASSUMPTIONS["mean"] | dict.fromkeys(yields, 0.02),
        "volatility": ASSUMPTIONS["volatility"] | dict.fromkeys(yields, 0.005),
        "yields": {name: {} for name in yields},
    }
    fund = {"duration": 5, "rate": "rate", "spread_duration": 4, "spread": "spread"}
    typed = edit(PROJECTED, {"assumptions": moving, "assets.bonds": fund})
    yield from each(typed, "assets.bonds", rate="short", spread_duration=6, spread="short")
    yield from each(WITH_RATES, "assets.equity", bond={"yield": "rate", "maturity": 5})
    yield from each(WITH_RATES, "assets.bonds.bond", yield_=0.01, maturity=5, coupons=0, price_index="prices")

    dollar = {"series": "dollar", "quote": "home_per_foreign"}
    home = edit(HISTORIC, {"history": history(*MIX, "pensions", "dollar", "wages"), "currencies.usd": dollar})
    yield from each(home, "assets.equity", currency="usd")
    hedged = edit(home, {"assets.equity.currency": "usd", "assets.equity.hedged": 0.5})
    hedged = edit(hedged, {"currencies.usd": dollar | {"home_rate": 0.02, "foreign_rate": 0.03}})
    yield from each(hedged | BACKTEST, "assets.equity", hedged=1.0, hedged_from="2019-01-01")
    yield from each(
        hedged,
        "currencies.usd",
        series="wages",
        over="wages",
        quote="foreign_per_home",
        home_rate=0.04,
        foreign_rate=0.01,
    )
    yield from each(hedged, "", currencies={"usd": dollar | {"home_rate": 0.0, "foreign_rate": 0.0}})


def limits_and_screens():
    least = using(SAVER, "min_variance")
    yield from each(least, "", limits={"each_asset": [0, 0.5]})
    yield from each(
        least, "limits", each_asset=[0, 0.5], assets={"cash": [0, 0.5]}, classes={"matching": [0, 0.5]}
    )
    yield from each(using(ASSUMED, "maximin"), "limits", turnover=0.05)
    yield from each(SCREENED, "scores", dimensions={"social": 1})
    yield from each(
        SCREENED, "screen", top=2, within_classes=True, ranking="average", exclude=["bonds"], exempt=["cash"]
    )
    yield from each(
        edit(SCREENED, {"scores.dimensions": {"score": 9, "social": 1}}), "screen", dimension="social"
    )
    yield from each(
        edit(SCREENED, {"screen": {"top_share": 1.0}}), "screen", top_share=0.5, min_years=2, min_average=5.0
    )


def simple_liabilities():
    yield from chosen(HISTORIC | POPULATION, "liabilities", "model", ASSUMED["liabilities"])
    groups = HISTORIC | {"history": history(*MIX, "pensions", "abroad")}
    later = {"date": "2018-12-31", "shares": {"pensions": 0.5, "abroad": 0.5}}
    yield from each(groups, "liabilities", shares={"abroad": 1}, valuations=[later])
    dated = edit(groups | BACKTEST, {"liabilities.valuations": [later]})
    yield from each(dated, "liabilities.valuations[1]", date="2019-12-31", shares={"abroad": 1})
    yield from each(PROJECTED, "liabilities", benefits=0.05, accrual=0.02, payroll=0.2)

    averages = {
        "shares": {"actives": 0.3, "pensioners": 0.7},
        "age": 50,
        "deferred_age": 55,
        "retirement_age": 65,
    }
    averages |= {"pension_years": 25, "pensioner_years": 10, "past_service": 20, "accrual_rate": 0.02}
    yield from chosen(THREE_GROUPS | POPULATION, "liabilities", "model", THREE_GROUPS["liabilities"])
    yield from each(
        THREE_GROUPS,
        "liabilities",
        discount_rate=0.05,
        inflation=0.03,
        salary_margin=0.02,
        smoothing_months=12,
        **averages,
    )
    yield from each(THREE_GROUPS, "liabilities", valuations=[{"date": "2018-12-31", "age": 48}])
    revalued = edit(THREE_GROUPS, {"liabilities.valuations": [{"date": "2018-12-31", "age": 48}]})
    yield from each(revalued, "liabilities.valuations[1]", **averages)
    invested = HISTORIC | revalued | {"history": history(*MIX, "rate")}
    yield from each(invested, "liabilities", returns="revaluation", count_demographic_changes=True)
    yield from each(invested, "liabilities.valuations[1]", date="2019-12-31")

    yield from chosen(THREE_GROUPS, "liabilities", "model", POPULATION["liabilities"])
    yield from each(
        POPULATION,
        "liabilities",
        actives=12,
        pensioners=6,
        salary=3,
        pension=0.6,
        discount_rate=0.04,
        pension_years=20,
        earned=0.5,
    )
    yield from each(
        PROJECTED | POPULATION,
        "liabilities",
        entrants=0.05,
        retirements=0.05,
        withdrawal=0.05,
        deaths=0.05,
        salary_growth=0.03,
    )


def cash_flow_liabilities():
    indexed_members = edit(MEMBERS, {"benefits.increase": "inflation"})
    for own in (INDEXED, indexed_members):
        yield from each(
            own, "liabilities", discount_rate=0.05, inflation=0.03, money_unit=10, scale_to={"value": 100}
        )
        yield from each(own, "liabilities", bases={"buyout": {"discount_rate": 0.03}})
        yield from each(WITH_RATES | own, "liabilities", price_index="prices")
    yield from chosen(POPULATION, "liabilities", "model", CASH_FLOWS["liabilities"])
    yield from chosen(REDESIGNED | CASH_FLOWS, "liabilities", "model", MEMBERS["liabilities"])
    basis = {"salary_growth": 0.05, "mortality": {"scale": 0.8}, "measure": "accrued_benefit"}
    yield from each(MEMBERS, "liabilities", payments="monthly_in_arrears", **basis)
    yield from each(SAVER | MEMBERS | PROJECTION, "liabilities", future_accrual=False)
    exported = PEOPLE.assign(status=["active", "deferred", "child"], age=[55, 58, 12], basic=10, section="a")
    exported = edit(
        MEMBERS, {"liabilities.file": exported, "benefits.sections": {"a": {}, "b": {"lump_sum": 3}}}
    )
    exported = edit(exported, {"liabilities.mortality.female.scale": 0.8})
    codes = {"status": {"deferred": "pensioner"}, "sex": {"F": "male"}, "section": {"a": "b"}}
    yield from each(exported, "liabilities", columns={"salary": "basic"}, codes=codes, children_until=18)
    yield from each(exported, "liabilities", amounts_per={"pension": "month"})
    yield from each(exported, "liabilities.codes", **codes)
    based = edit(
        indexed_members, {"liabilities.bases.buyout.discount_rate": 0.03, "liabilities.scale_to.value": 100}
    )
    yield from each(based, "liabilities.bases.buyout", discount_rate=0.02, inflation=0.03, **basis)
    lighter = edit(based, {"liabilities.mortality.scale": 0.8})
    yield from each(lighter, "liabilities.bases.buyout", remove=["mortality.scale"])
    yield from each(based, "liabilities.scale_to", value=90, basis="buyout")

    yield from each(
        INDEXED, "liabilities", columns={"paid": {"increase": 0.01}}, assumed_inflation=0.02, timing="end"
    )
    yield from each(CASH_FLOWS, "liabilities", year_label="start")
    yield from each(INDEXED, "liabilities.columns.paid", group="pensioners", increase=0.01)
    yield from each(
        edit(INDEXED, {"liabilities.columns.paid.increase": {}}),
        "liabilities.columns.paid.increase",
        margin=0.01,
        tiers=[[0.01, 1]],
        floor=0.03,
        cap=0.01,
    )
    named = edit(
        CASH_FLOWS,
        {"liabilities.file": FLOWS.assign(indexation="pre97"), "liabilities.indexation.pre97": 0.01},
    )
    yield from each(named, "liabilities", indexation={"pre97": 0.03})


def price_indices():
    wedge = {"mean": 0.01, "reversion": 0.3, "volatility": 0.004}
    linked = edit(
        SAVER | PROJECTION | INDEXED,
        {
            "indices.rpi": {"inflation": 0.02, "volatility": 0.01},
            "indices.cpi": {"follows": "rpi", "wedge": wedge},
            "indices.other": {"inflation": 0.04},
            "liabilities.price_index": "rpi",
            "liabilities.columns.paid.increase": {"index": "cpi"},
        },
    )
    yield from each(linked, "", indices=linked["indices"] | {"rpi": {"inflation": 0.01}})
    yield from each(linked, "liabilities.columns.paid.increase", index="rpi")
    yield from each(linked, "indices.rpi", inflation=0.03, volatility=0.02, correlation={"equity": -0.5})
    yield from each(linked, "indices.cpi", follows="other", wedge=0.005)
    changes = {"mean": 0.0, "start": 0.0, "reversion": 1, "volatility": 0.01, "correlation": {"equity": 0.5}}
    yield from each(linked, "indices.cpi.wedge", **changes)
    moves = {"volatility": 0.01, "reversion": 0.1}
    curves = {
        "gilts": {"points": {1: 0.04}, "moves": moves},
        "expected": {"points": {1: 0.02}, "moves": moves | {"correlation": {"gilts": 0.6}}},
    }
    yield from each(
        edit(linked, {"curves": curves, "indices.rpi.inflation": "expected"}), "indices.rpi", nominal="gilts"
    )


def mortality():
    tables = pd.concat(
        [LIFE_TABLE.assign(period="old"), LIFE_TABLE.assign(period="new", qx=LIFE_TABLE["light"])],
        ignore_index=True,
    )
    younger = {"age": 65, "column": "light"}
    for at in ("liabilities.mortality", "liabilities.mortality.male"):
        yield from each(MEMBERS, at, law={"growth": 1.13}, scale=0.8, age_shift=-2, life_expectancy=25)
        yield from each(
            edit(MEMBERS, {at: {"improvement": 0.01, "base_year": 2015}}),
            at,
            improvement=0.02,
            base_year=2010,
        )
        yield from each(edit(MEMBERS, {at: {"life_expectancy": 25}}), at, at_age=60)
        table = edit(MEMBERS, {at: {"file": tables, "where": {"period": "old"}}})
        yield from each(table, at, column="light", where={"period": "new"}, younger=younger, closing="close")
        yield from each(table, at, kind="central_rates")
    yield from each(MEMBERS, "liabilities.mortality", male={"scale": 0.8}, female={"scale": 0.8})
    yield from each(MEMBERS, "liabilities.mortality.law", accident=0.001, senescence=4e-6, growth=1.13)
    joined = edit(MEMBERS, {"liabilities.mortality": {"file": LIFE_TABLE, "younger": younger}})
    yield from each(joined, "liabilities.mortality.younger", age=60, column="lighter")


def longevity():
    yield from each(LONG_LIVED, "", longevity={"model": "life_expectancy", "volatility": 0.2})
    yield from each(LONG_LIVED, "longevity", model="cairns_blake_dowd", ages=[71, 73], years=[2011, 2017])
    yield from each(LONG_LIVED, "longevity", fitting="singular_values", cohorts_dropped=2, luck=False)
    yield from each(LONG_LIVED, "longevity", correlation={"equity": -0.3})
    given = LONG_LIVED | {"longevity": {"model": "lee_carter", "volatility": 1, "by_age": {70: 0.02}}}
    yield from each(given, "longevity", volatility=0.5, by_age={70: 0.02, 90: 0.01})
    slope = {"slope_volatility": 0.001, "slope_correlation": 0.5, "centre_age": 70}
    given = LONG_LIVED | {"longevity": {"model": "cairns_blake_dowd", "volatility": 0.02} | slope}
    yield from each(given, "longevity", slope_volatility=0.002, slope_correlation=0.1, centre_age=80)


def benefits():
    rules = {
        "retirement_age": 63,
        "accrual_rate": 0.02,
        "lump_sum": 3,
        "spouse": {},
        "increase": 0.03,
        "revaluation": 0.03,
    }
    members = {"final_average_years": 3, "salary_scale": {50: 1, 65: 1.3}, "withdrawal": {50: 0.05}}
    stated = edit(MEMBERS, {"liabilities.file": PEOPLE.fillna({"pension": 3.0}).assign(section="staff")})
    for at in ("benefits", "benefits.sections.staff"):
        yield from each(stated, at, type="career_average", **rules, **members)
        yield from each(edit(stated, {f"{at}.type": "career_average"}), at, revaluation_in_service=0.03)
    yield from each(stated, "benefits", sections={"staff": {"lump_sum": 3}})
    yield from each(
        edit(MEMBERS, {"benefits.spouse": {}}), "benefits.spouse", fraction=0.6, married=0.5, age_gap=0
    )


def redesign():
    at = "redesign"
    leaving = edit(REDESIGNED, {"benefits.withdrawal": {60: 0.1}, "benefits.increase": "inflation"})
    leaving = edit(
        leaving, {"benefits.sections.staff": {}, "redesign.entrants": {"mean": 0.2, "ages": [58, 60]}}
    )
    designs = REDESIGNED[at]["designs"] | {"new": {"member_rate": 0.05}}
    yield from each(
        leaving,
        at,
        designs=designs,
        members={"file": COHORTS.assign(count=2)},
        totals={"actives": 2},
        money_unit=2,
    )
    yield from each(
        leaving,
        at,
        entrants={"mean": 0.1, "ages": [58, 60]},
        withdrawal_deviation=0.3,
        mortality={"scale": 0.8},
    )
    yield from each(
        leaving,
        at,
        price_index=0.03,
        salary_index=0.04,
        salary_margin=0.01,
        discount_rate=0.05,
        inflation=0.03,
    )
    yield from each(
        leaving, at, salary_growth=0.04, short_rate=0.03, years=3, paths=24, rebalance_years=2, band_years=1
    )
    yield from each(edit(REDESIGNED, {"redesign.mortality.male.scale": 1.5}), at, male_share=0.8)
    mild = edit(REDESIGNED, {"assumptions.mean": dict.fromkeys(ASSUMPTIONS["mean"], 0.0205)})
    yield from each(mild, at, deflators=True)
    yield from each(leaving, "redesign.entrants", mean=0.3, rise=0.1, deviation=0.1, ages=[55, 60])
    two = edit(leaving, {"benefits.sections.works.accrual_rate": 0.02, "redesign.entrants.section": "staff"})
    yield from each(
        edit(two, {"redesign.members.file": COHORTS.assign(section="staff")}),
        "redesign.entrants",
        section="works",
    )

    at = "redesign.designs.new"
    terms = {
        "type": "career_average",
        "retirement_age": 63,
        "accrual_rate": 0.02,
        "lump_sum": 3,
        "spouse": {},
    }
    terms |= {"increase": 0.03, "revaluation": 0.03, "member_rate": 0.05, "sponsor_rate": 0.1}
    for table in (at, f"{at}.entrants"):
        yield from each(leaving, table, **terms)
        yield from each(
            edit(leaving, {f"{table}.type": "career_average"}), table, revaluation_in_service=0.03
        )
    yield from each(
        leaving, at, sections={"staff": {"lump_sum": 3}}, entrants={"lump_sum": 3}, retirement_ages={2022: 67}
    )
    poor = edit(leaving, {"scheme.assets": 30})
    yield from each(poor, at, member_share=0.35, review_years=2, corridor=[0.5, 2], spread_years=5)
    yield from each(edit(leaving, {"scheme.assets": 5}), at, max_rate=0.2)


def funding():
    paying = edit(PROJECTED, {"liabilities.accrual": 0.03, "liabilities.payroll": 0.2})
    yield from chosen(paying, "funding", "policy", {"policy": "fixed", "amount": 1.0})
    yield from each(
        paying, "funding", spread_years=5, review_months=24, corridor=[0.5, 2], max_rate=0.1, min_rate=0.3
    )
    yield from each(paying, "funding", max_amount=1.0, expenses=0.01)
    yield from each(paying, "funding", spread_rate=0.08)
    yield from each(THREE_GROUPS, "funding", deficit="actives")
    fixed = edit(paying, {"funding": {"policy": "fixed", "amount": 1.0}, "scheme.date": "2020-12-31"})
    yield from each(fixed, "funding", rate=0.1, amount=2.0, until="2021-06-30")


def every_strategy():
    rated = edit(
        WITH_RATES,
        {
            "assumptions.sample_years": 30,
            "assets.cash": {"holding": 10, "series": "prices"},
            "assumptions.levels": None,
        },
    )
    for method, kind in STRATEGIES.items():
        yield from chosen(SUITED.get(method, ASSUMED), IT, "method", strategy(method))
        if kind.uses_moments:
            yield from each(using(BOTH, method), IT, source="history")
        if "estimator" in kind.model_fields:
            yield from each(using(HISTORIC, method), IT, estimator="ledoit_wolf")
        if method != "guarantee":
            yield from each(
                using(WITH_RATES if method == "matching" else rated, method), IT, hedge=HEDGE | {"ratio": 1.5}
            )


def hedges():
    thin = {"equity": 0.6, "bonds": 0.1, "cash": 0.3}
    hedged = edit(
        WITH_RATES | INDEXED,
        {f"{IT}.hedge": HEDGE, f"{IT}.weights": thin, "liabilities.discount_rate": "rate"},
    )
    yield from each(hedged, f"{IT}.hedge", ratio=0.7, inflation_ratio=0.5, of="assets")
    yield from each(
        hedged | PROJECTION, f"{IT}.hedge", collateral="bonds", financing_cost=0.01, buffer_basis_points=600
    )
    yield from each(edit(hedged | PROJECTION, {f"{IT}.weights": MIX}), f"{IT}.hedge", call_basis_points=249)
    called = edit(hedged, {"stress.rise.rates": 0.03, f"{IT}.weights": MIX, "assets.equity.cost": 0.01})
    yield from each(called, f"{IT}.hedge", sell=["equity"], forced_sale_cost=0.02)


def strategies_on_moments():
    yield from each(using(BOTH, "robust"), IT, factors=["bonds"], confidence=0.1)
    yield from each(using(SAVER, "min_variance"), IT, min_return=0.05)
    yield from each(using(SAVER, "norm_constrained"), IT, min_return=0.06, norms=[1.4])
    turning = PAST.copy()
    turning.loc[DATES[-3:], ["equity", "cash"]] = [[0.03, -0.002], [0.05, -0.003], [0.04, -0.001]]
    turned = edit(HISTORIC, {"history.file": turning, "liabilities": None, "scheme": None})
    yield from each(using(turned, "norm_constrained", norms=[1.35, 2], trial_months=24), IT, trial_months=3)
    yield from each(using(SAVER, "risk_parity"), IT, budgets=MIX)
    views = [{"on": "equity", "mean": 0.06}]
    options = {
        "reference": "equal",
        "views": [{"on": "bonds", "mean": 0.06}],
        "risk_aversion": 4,
        "prior_uncertainty": 0.5,
        "view_confidence": 3,
    }
    viewed = using(ASSUMED, "black_litterman", views=views)
    yield from each(viewed, IT, **options)
    yield from each(viewed, f"{IT}.views[1]", on="bonds", over="bonds", mean=0.03, confidence=3)
    estimator = {"type": "black_litterman", "views": views}
    yield from chosen(using(ASSUMED, "sharpe_tint"), f"{IT}.estimator", "type", estimator)
    yield from each(using(ASSUMED, "sharpe_tint", estimator=estimator), f"{IT}.estimator", **options)


def stated_mixes():
    dated = edit(ASSUMED, {"scheme.date": "2020-12-31"})
    earlier = {"date": "2020-06-30", "weights": SAFER}
    yield from each(dated, IT, weights=SAFER, schedule=[earlier])
    yield from each(
        edit(dated, {f"{IT}.schedule": [earlier]}),
        f"{IT}.schedule[1]",
        date="2021-06-30",
        weights={"bonds": 1},
    )

    steps = [{"funding_ratio": 0.85, "weights": MIX}, {"funding_ratio": 0.95, "weights": {"bonds": 1}}]
    gliding = using(ASSUMED, "glide_path", steps=steps)
    yield from each(using(ASSUMED, "glide_path"), IT, weights=MIX, steps=steps)
    yield from each(gliding, IT, gradual=True)
    yield from each(gliding | PROJECTION, IT, reversible=True)
    yield from each(gliding, f"{IT}.steps[1]", weights={"cash": 1}, funding_ratio=0.92)
    yield from each(
        using(dated, "glide_path", steps=[earlier | {"weights": MIX}]), f"{IT}.steps[1]", date="2021-06-30"
    )
    yield from each(
        using(PROJECTED, "glide_path", steps=[{"after_years": 1, "weights": MIX}]),
        f"{IT}.steps[1]",
        after_years=3,
    )

    for method in ("risk_management", "risk_shifting"):
        yield from each(
            using(ASSUMED, method),
            IT,
            weights=MIX,
            risky=["cash"],
            safe=["cash"],
            response=0.5,
            funding_ratio=0.8,
        )
    yield from each(using(WITH_RATES, "matching"), IT, by="cash_flows", ratio=0.5, rest={"equity": 1})
    yield from each(using(WITH_RATES, "matching", by="cash_flows", ratio=0.5), IT, reinvestment_rate=0.03)


def strategies_on_tails():
    limit = {"on": "assets", "probability": 0.1}
    shortfall = using(ASSUMED, "shortfall")
    yield from each(shortfall, IT, constraints=[limit | {"below": -0.02}])
    yield from each(using(ASSUMED, "shortfall", paths=40), IT, outcomes="scenarios")
    yield from each(using(ASSUMED, "shortfall", paths=40, outcomes="scenarios"), IT, paths=30)
    yield from each(
        using(ASSUMED, "shortfall", constraints=[limit | {"below": -0.1}]),
        f"{IT}.constraints[1]",
        on="surplus",
        probability=0.05,
        below=-0.08,
    )
    relative = limit | {"on": "relative", "tail_loss": 0.05, "benchmark": "bonds"}
    yield from each(
        using(ASSUMED, "shortfall", constraints=[relative]),
        f"{IT}.constraints[1]",
        tail_loss=0.08,
        benchmark="cash",
    )

    long_term = {"years": 3, "branching": "2"}
    for method in ("dominance", "maximin", "expected_shortfall", "expected_wealth"):
        yield from each(using(ASSUMED, method), IT, paths=20, long_term=long_term)
    yield from each(
        using(ASSUMED, "maximin", long_term=long_term), f"{IT}.long_term", years=2, growth=0.08, branching="3"
    )
    yield from chosen(
        using(ASSUMED, "maximin", long_term=long_term), f"{IT}.long_term", "fan", {"years": 3, "fan": True}
    )
    yield from each(using(ASSUMED, "expected_shortfall"), IT, target=0.9)
    yield from each(using(ASSUMED, "dominance"), IT, target=0.9, scaled=False, epsilon=0.1)
    yield from each(
        using(ASSUMED, "dominance", target={"low": 0.8, "high": 1.1}), f"{IT}.target", low=0.7, high=1.3
    )
    listed = {"file": pd.DataFrame({"low": [0.7, 0.9], "high": [0.9, 1.2]}), "column": "low"}
    yield from each(using(ASSUMED, "dominance", target=listed), f"{IT}.target", column="high")
    rivals = edit(ASSUMED, {"strategies.bold": FIXED, "strategies.safe": strategy("fixed")})
    yield from each(using(rivals, "dominance", target={"strategy": "bold"}), f"{IT}.target", strategy="safe")

    wealth = using(ASSUMED, "expected_wealth")
    cvar = wealth["strategies"]["it"]["constraint"]
    integrated = {"type": "integrated_chance", "below": 0.85, "shortfall": 0.01}
    chance = {"type": "chance", "below": 0.85, "probability": 0.15}
    yield from each(wealth, IT, constraint=chance)
    for constraint, other, changes in [
        (cvar, chance, {"probability": 0.2, "at_least": 0.75}),
        (integrated, cvar, {"below": 0.83, "shortfall": 0.015}),
        (chance, cvar, {"below": 0.87, "probability": 0.25}),
    ]:
        yield from chosen(
            using(ASSUMED, "expected_wealth", constraint=other), f"{IT}.constraint", "type", constraint
        )
        yield from each(
            using(ASSUMED, "expected_wealth", constraint=constraint), f"{IT}.constraint", **changes
        )


def plans():
    cautious = {"type": "quadratic", "aversion": 0.99}
    for method in ("multistage", "fixed_mix"):
        yield from each(
            using(SAVER, method), IT, branching="5.3", stage_months=24, utility={"type": "log"}, solvency=0.99
        )
        yield from each(
            using(BACKTESTED, method, branching="4.2", stage_months=18, utility=cautious),
            IT,
            horizon="telescoping",
        )
    plan = using(ASSUMED, "multistage")
    yield from each(
        plan, IT, solver="general", export="mps", subtrees=2, stability={"trees": 3, "branchings": ["6.3"]}
    )
    yield from each(
        plan,
        f"{IT}.utility",
        type="quadratic",
        aversion=0.99,
        target=1.2,
        target_growth=0.05,
        on="funding_ratio",
        stages="all",
    )
    tested = using(SAVER, "multistage", stability={"trees": 3, "branchings": ["4.3"]})
    yield from each(tested, f"{IT}.stability", trees=4, branchings=["5.3"], ignore_below=0.99)
    yield from each(using(SAVER, "fixed_mix", branching=None, paths=12, stage_months=[12, 12]), IT, paths=16)
    yield from each(using(SAVER, "fixed_mix", utility=UTILITY | {"aversion": 0.99}), IT, band=0.2)
    yield from each(
        using(SAVER, "guarantee"), IT, branching="5.3", stage_months=24, rate=0.01, probability=0.3
    )
    yield from each(using(SAVER, "guarantee"), IT, at_years=[1, 2], penalty="quadratic", paths=120)


def evaluations():
    yield from each(
        PROJECTED, "projection", years=3, paths=24, rebalance_months=0, target=0.9, tail_confidence=0.8
    )
    yield from each(
        edit(using(PROJECTED, "multistage", branching="3.2"), {"projection.replan": False}),
        "projection",
        replan=True,
    )
    learning = using(BACKTESTED, "min_variance")
    yield from each(
        learning, "backtest", estimation_months=30, holding_months=12, window="expanding", rebalance_months=0
    )
    yield from each(
        BACKTESTED, "backtest", start="2019-01", funding_ratio=1.1, reset=True, tail_confidence=0.8
    )
    yield from each(edit(BACKTESTED, {"liabilities.benefits": 0.05}), "backtest", cash_flows=True)
    rivals = edit(BACKTESTED, {"strategies.safe": strategy("fixed")})
    yield from each(rivals, "backtest", interval_confidence=0.8, resamples=120, block_months=9)

    crash = {"assets": {"equity": -0.3}}
    stressed = edit(WITH_RATES | INDEXED, {"stress.shock": crash})
    yield from each(
        stressed, "stress.shock", rates=0.01, inflation=0.01, assets={"equity": -0.1}, longevity=1
    )
    yield from each(
        edit(HISTORIC, {"stress.past.replay": ["2017-01", "2017-06"]}),
        "stress.past",
        replay=["2018-01", "2018-06"],
    )


EFFECTS = [
    *study(),
    *markets(),
    *assumptions(),
    *market_models(),
    *spreads(),
    *system(),
    *assets(),
    *limits_and_screens(),
    *simple_liabilities(),
    *cash_flow_liabilities(),
    *price_indices(),
    *mortality(),
    *longevity(),
    *benefits(),
    *redesign(),
    *funding(),
    *every_strategy(),
    *hedges(),
    *strategies_on_moments(),
    *stated_mixes(),
    *strategies_on_tails(),
    *plans(),
    *evaluations(),
]

# Keys that a class inherits and cannot honour. The refusal must name the key.
REFUSALS = [
    *(
        case
        for method, kind in STRATEGIES.items()
        if not kind.uses_moments
        for case in each(using(SUITED.get(method, ASSUMED), method), IT, source="assumptions")
    ),
    *each(CASH_FLOWS, "liabilities", salary_growth=0.03, mortality={}, measure="accrued_benefit"),
    *(
        case
        for table in ("redesign.designs.new", "redesign.designs.new.entrants")
        for case in each(
            edit(REDESIGNED, {"redesign.entrants.mean": 0.2}),
            table,
            final_average_years=3,
            salary_scale={50: 1},
            withdrawal={50: 0.1},
        )
    ),
    *each(using(SAVER, "guarantee"), IT, hedge=HEDGE),
]

# Keys that let a study run which is refused without them.
_CLASHING = [["equity", "bonds", 0.9], ["equity", "cash", 0.9], ["bonds", "cash", -0.9]]
REMEDIES = each(edit(SAVER, {"assumptions.correlation": _CLASHING}), "assumptions", repair=True)

# Words, which must show in the report.
LABELS = [
    *each(CASH_FLOWS, "", title="Review of the made-up scheme", about_data="All figures are made up."),
    *each(CASH_FLOWS, "scheme", money="ducats"),
]
