"""For each rule on idle keys, a study and a key that has no effect when it is added."""

from key_effects import IT
from key_files import READERS
from key_studies import (
    ASSUMED,
    BACKTEST,
    BACKTESTED,
    BOTH,
    CASH_FLOWS,
    CURVE,
    CURVED,
    FLOWS,
    GIVEN_SYSTEM,
    GIVEN_VAR,
    HEDGE,
    HISTORIC,
    INDEXED,
    LIFE_TABLE,
    MEMBERS,
    MIX,
    ON_PATHS,
    ON_TREE,
    PAST,
    PEOPLE,
    PROJECTED,
    PROJECTION,
    REDESIGNED,
    SAVER,
    SCREENED,
    THREE_GROUPS,
    VAR,
    WITH_RATES,
    each,
    edit,
    history,
    using,
)


def files():
    for reader in READERS:
        study = reader.reading(reader.frame)
        if not reader.by_date:
            yield from each(study, reader.table, date_column="when", key_column="what")
        if not reader.dates:
            yield from each(study, reader.table, date_order="day_first")
    yield from each(
        CASH_FLOWS, "liabilities", sheet="flows", encoding="cp1250", delimiter=";", header_row=2, block=2
    )
    in_january = edit(
        CASH_FLOWS, {"scheme.date": "2020-12-31", "liabilities.file": FLOWS.assign(year=FLOWS["year"] + 2020)}
    )
    yield from each(in_january, "liabilities", year_label="end")
    yield from each(THREE_GROUPS, "history.series.rate", sheet="rates")
    apart = edit(THREE_GROUPS, {"history.file": None, "history.series.rate.file": PAST})
    yield from each(apart, "history", file=2 * PAST, decimal="comma")
    yield from each(SAVER, "assumptions", decimal="comma")
    yield from each(
        MEMBERS,
        "liabilities.mortality",
        decimal="comma",
        column="qx",
        where={"period": "new"},
        closing="close",
    )
    yield from each(MEMBERS, "liabilities.mortality.male", younger={"age": 65, "column": "light"})
    factors = {"gilts.level": 0.04, "gilts.slope": -0.01, "gilts.curvature": 0.0}
    assumed = {
        "mean": factors,
        "volatility": dict.fromkeys(factors, 0.005),
        "yields": {name: {} for name in factors},
    }
    modelled = edit(CURVED, {"curves.gilts": {}, "assumptions": assumed})
    yield from each(
        modelled,
        "curves.gilts",
        unit="percent",
        compounding="monthly",
        quote="par",
        maturities={"1y": 1},
        fit="interpolate",
    )


def markets():
    yield from each(CASH_FLOWS, "", seed=1)
    unheld = edit(WITH_RATES, {"spreads": {"aa": {"start": 0.01}, "bbb": {"start": 0.02}}})
    yield from each(unheld, "spreads.aa", migration={"bbb": 0.1})
    based = edit(CURVED, {"spreads.aa.start": 0.01, "liabilities.bases.low.discount_rate": {"spread": -0.01}})
    yield from each(based, "liabilities.bases.low.discount_rate", includes="aa")
    yield from each(WITH_RATES, "curves", spare={"points": {1: 0.02}}, old={"file": CURVE})
    dollar = {"series": "dollar", "quote": "home_per_foreign"}
    abroad = HISTORIC | {"history": history(*MIX, "pensions", "dollar")}
    yield from each(abroad, "currencies", usd=dollar)
    unhedged = edit(abroad | BACKTEST, {"currencies.usd": dollar, "assets.equity.currency": "usd"})
    yield from each(unhedged, "currencies.usd", home_rate=0.02, foreign_rate=0.05)
    yield from each(edit(CURVED, {"curves.gilts.fit": "interpolate"}), "curves.gilts", decay=0.3)
    yield from each(
        edit(THREE_GROUPS, {"liabilities.discount_rate": {"series": "rate"}}),
        "liabilities.discount_rate",
        maturity=10,
    )
    yield from each(THREE_GROUPS, "history", estimation_months=24)
    yield from each(PROJECTED, "assumptions", degrees_of_freedom=3, sample_years=20)
    bootstrapped = edit(HISTORIC | PROJECTED, {"scenarios.model": "bootstrap"})
    yield from each(bootstrapped, "assumptions", distribution="t", degrees_of_freedom=3)
    parts = {"mean": 0.03, "bonds": "bonds", "rate_volatility": 0.08}
    built = edit(ASSUMED, {"assumptions.rate_and_noise.owed": parts, "liabilities.shares": {"owed": 1}})
    yield from each(built, "assumptions.rate_and_noise.owed", equities="equity", noise_correlation=0.3)


def market_models():
    for study in (GIVEN_VAR, ON_PATHS, ON_TREE):
        yield from each(study, "scenarios", holdout_months=24)
    yield from each(GIVEN_VAR, "scenarios", series=["rate"], lags=2, max_lags=3)
    yield from each(VAR, "scenarios", max_lags=3)
    yield from each(GIVEN_SYSTEM, "scenarios", significance=0.5, index_levels=True)
    yield from each(GIVEN_SYSTEM, "scenarios.areas.home", dummies={"equity": [["2017-01", "2017-12"]]})
    yield from each(
        GIVEN_SYSTEM,
        "scenarios.parameters.emerging",
        frontier={"constant": 0, "reaction": 0.1, "persistence": 0.8},
    )
    yield from each(
        edit(GIVEN_VAR, {"scenarios.export.branching": "2.2"}), "scenarios.export", paths=4, years=3
    )
    yield from each(edit(GIVEN_VAR, {"scenarios.export.paths": 4}), "scenarios.export", stage_months=24)
    yield from each(using(ON_TREE, "multistage", branching=None), IT, stage_months=24)


def assets_and_limits():
    yield from each(BACKTESTED, "assets.cash", borrowing_spread=0.02, delisting_return=-1)
    unmanaged = edit(WITH_RATES, {"strategies": None, "stress.rise.rates": 0.01})
    yield from each(unmanaged, "limits", each_asset=[0, 0.4], assets={"cash": [0.2, 1]}, turnover=0.1)
    least = using(PROJECTED, "min_variance")
    yield from each(
        edit(least, {"limits.assets": {name: [0, 0.8] for name in MIX}}), "limits", each_asset=[0.3, 0.4]
    )
    yield from each(least, "limits", turnover=0.01)
    excluding = edit(SCREENED, {"screen": {"exclude": ["cash"]}})
    yield from each(excluding, "screen", within_classes=True, ranking="average", exempt=["matching"])
    yield from each(edit(excluding, {"scores": None}), "screen", dimension="social")
    yield from each(edit(SCREENED, {"assets": {name: {} for name in MIX}}), "screen", within_classes=True)


def liabilities():
    yield from each(BACKTESTED, "liabilities", benefits=0.05, accrual=0.02, payroll=0.2)
    unpriced = edit(THREE_GROUPS, {"liabilities.past_service": None, "liabilities.accrual_rate": None})
    yield from each(unpriced, "liabilities", smoothing_months=12, count_demographic_changes=True)
    yield from each(
        edit(unpriced, {"liabilities.valuations": [{"date": "2018-12-31"}]}),
        "liabilities.valuations[1]",
        past_service=20,
        accrual_rate=0.02,
    )
    yield from each(WITH_RATES | PROJECTION, "liabilities", price_index="prices")
    yield from each(WITH_RATES | MEMBERS | PROJECTION, "liabilities", price_index="prices")
    yield from each(PROJECTED | CASH_FLOWS, "liabilities", inflation=0.03)
    valued = edit(INDEXED, {"indices.rpi.inflation": 0.02, "liabilities.price_index": "rpi"})
    yield from each(valued, "indices.rpi", volatility=0.01)
    yield from each(edit(MEMBERS, {"liabilities.inflation": None}), "liabilities", inflation=0.03)
    for study in (
        CASH_FLOWS,
        INDEXED,
        edit(CASH_FLOWS, {"liabilities.file": FLOWS.assign(indexation="fixed")}),
    ):
        yield from each(study, "liabilities.indexation", pre97=0.03)

    closed = edit(
        SAVER | MEMBERS | PROJECTION,
        {
            "liabilities.file": PEOPLE[1:],
            "liabilities.salary_growth": None,
            "benefits.accrual_rate": None,
            "assets.equity.holding": 20,
        },
    )
    yield from each(
        closed, "liabilities", salary_growth=0.05, measure="accrued_benefit", future_accrual=False
    )
    yield from each(
        closed,
        "benefits",
        type="career_average",
        accrual_rate=0.02,
        final_average_years=3,
        salary_scale={50: 1, 65: 2},
        withdrawal={50: 0.1},
    )
    retired = edit(MEMBERS, {"liabilities.file": PEOPLE[2:], "benefits": {"increase": 0.01}})
    yield from each(retired, "benefits", retirement_age=75, revaluation=0.03, lump_sum=3)
    averaged = edit(
        MEMBERS, {"liabilities.file": PEOPLE.fillna({"pension": 3.0}), "benefits.type": "career_average"}
    )
    yield from each(averaged, "benefits", final_average_years=3)
    yield from each(MEMBERS, "benefits", revaluation_in_service=0.03)
    yield from each(
        edit(MEMBERS, {"benefits.sections.staff": {}}), "benefits.sections.staff", revaluation_in_service=0.03
    )
    yield from each(REDESIGNED, "redesign.designs.old", revaluation_in_service=0.03)
    yield from each(
        edit(MEMBERS, {"liabilities.mortality.file": LIFE_TABLE}),
        "liabilities.mortality",
        base_year=2000,
        at_age=60,
    )
    yield from each(MEMBERS, "liabilities.mortality.female", base_year=2000, at_age=60)


def strategies():
    tail = {"on": "assets", "probability": 0.1, "tail_loss": 0.05}
    yield from each(using(WITH_RATES, "matching"), IT, reinvestment_rate=0.03)
    yield from each(
        using(PROJECTED, "glide_path", steps=[{"after_years": 1, "weights": MIX}]), IT, reversible=True
    )
    yield from each(using(ASSUMED, "glide_path"), IT, reversible=True)
    yield from each(using(PROJECTED, "glide_path"), IT, gradual=True)
    yield from each(using(HISTORIC, "norm_constrained"), IT, trial_months=6)
    yield from each(using(SAVER, "shortfall"), IT, paths=40)
    yield from each(
        using(BOTH, "shortfall", outcomes="scenarios", paths=10, constraints=[tail]), IT, source="history"
    )
    yield from each(using(ON_PATHS, "maximin", paths=None), IT, paths=10)
    yield from each(using(ON_TREE, "maximin", long_term={"years": 2}), f"{IT}.long_term", branching="3")
    yield from each(
        edit(using(PROJECTED, "multistage"), {"projection.replan": False}), IT, horizon="telescoping"
    )
    yield from each(using(SAVER, "multistage", branching="8"), f"{IT}.utility", stages="all")
    yield from each(
        edit(WITH_RATES, {f"{IT}.hedge": HEDGE}), f"{IT}.hedge", sell=["equity"], forced_sale_cost=0.02
    )
    yield from each(edit(WITH_RATES | PROJECTION, {f"{IT}.hedge": HEDGE}), f"{IT}.hedge", inflation_ratio=0.2)
    yield from each(using(ASSUMED, "risk_shifting", funding_ratio=None), IT, response=3)
    yield from each(using(BOTH, "robust"), "history", estimation_months=24)


def evaluations():
    yield from each(PROJECTED, "projection", replan=True)
    yield from each(
        edit(BACKTESTED, {"backtest.resamples": None}),
        "backtest",
        interval_confidence=0.8,
        resamples=120,
        block_months=9,
    )
    yield from each(REDESIGNED, "redesign", withdrawal_deviation=0.3)
    yield from each(REDESIGNED, "redesign.entrants", deviation=0.5, ages=[30, 40], section="staff")


IDLE = [
    *files(),
    *markets(),
    *market_models(),
    *assets_and_limits(),
    *liabilities(),
    *strategies(),
    *evaluations(),
]
