"""Small made-up studies, drawn from a seed, that cross liability models, funding policies, hedges and steps."""

import numpy as np
import pandas as pd

import almkit

VALUED_ON_RATES = ("cash_flows", "members", "three_groups")
MODELS = (*VALUED_ON_RATES, "returns", "population")
RATE, INFLATION = 0.04, 0.025


def liabilities_of(model, random, unit=1.0, spread=0.0):
    """The sections that state a scheme whose money is in this unit."""
    discount = {"series": "rate", "spread": spread}
    if model == "cash_flows":
        years = np.arange(1, 25)
        amounts = {name: unit * random.uniform(3, 6) * np.exp(-years / 15) for name in ("level", "linked")}
        owed = {"file": pd.DataFrame({"year": years, **amounts}), "assumed_inflation": 0}
        owed |= {"columns": {"level": {}, "linked": {"increase": "inflation"}}}
        owed |= {"timing": str(random.choice(["start", "middle", "end"]))}
        return {"liabilities": {"model": model, "discount_rate": discount, "inflation": "inflation"} | owed}
    if model == "members":
        members = pd.DataFrame(
            {
                "status": ["active", "deferred", "pensioner"],
                "sex": ["f", "m", "f"],
                "age": [random.integers(58, 63), 60, random.integers(70, 85)],
                "pension": unit * random.uniform(1, 3, 3),
                "salary": [unit * 8, np.nan, np.nan],
            }
        )
        owed = {"model": model, "file": members, "mortality": {}, "salary_growth": {"margin": 0.01}}
        owed |= {"measure": str(random.choice(["projected_unit", "accrued_benefit"]))}
        rules = {"retirement_age": 65, "accrual_rate": 0.0125, "increase": {"cap": 0.05}, "revaluation": 0.02}
        return {
            "liabilities": owed | {"discount_rate": discount, "inflation": "inflation"},
            "benefits": rules,
        }
    if model == "three_groups":
        owed = {"model": model, "shares": {"pensioners": 0.4, "actives": 0.4, "deferreds": 0.2}}
        owed |= {"age": float(random.uniform(45, 55)), "retirement_age": 65, "pension_years": 20}
        owed |= {"pensioner_years": 12, "past_service": 15, "accrual_rate": 0.0125}
        return {"liabilities": owed | {"discount_rate": discount, "inflation": "inflation"}}
    if model == "returns":
        flows = {"benefits": 0.06, "accrual": float(random.uniform(0, 0.04)), "payroll": 0.2}
        return {"liabilities": {"model": model, "shares": {"owed": 1}} | flows}
    heads = {"actives": 10, "pensioners": 5, "entrants": 0.03, "retirements": 0.03, "deaths": 0.05}
    rights = {"salary": unit, "pension": 0.5, "pension_years": 15, "earned": 0.5}
    return {"liabilities": {"model": model, "discount_rate": discount} | heads | rights}


def market_of(periods_per_year, years=4, **shocks):
    """Every asset earns the discount rate, and inflation is as expected, but for shocks in the first period."""
    steps = years * periods_per_year
    earned = np.full(steps + 1, (1 + RATE) ** (1 / periods_per_year) - 1)
    earned[0] = np.nan
    series = {"shares": earned, "property": earned, "owed": earned}
    series |= {"rate": np.full(steps + 1, RATE), "inflation": np.full(steps + 1, INFLATION)}
    for name, shock in shocks.items():
        series[name] = series[name] + shock * (np.arange(steps + 1) > 0)
    series["real"] = (1 + series["rate"]) / (1 + series["inflation"]) - 1
    series["prices"] = (1 + INFLATION) ** (np.arange(steps + 1) / periods_per_year)
    one = pd.DataFrame({{1: "year", 4: "quarter", 12: "month"}[periods_per_year]: range(steps + 1), **series})
    kinds = {"rate": "yield", "inflation": "yield", "real": "yield", "prices": "level"}
    paths = pd.concat([one.assign(path=path) for path in range(20)], ignore_index=True)
    return {"model": "file", "file": paths, "kinds": kinds}


ASSETS = {
    "shares": {},
    "property": {},
    "cash": {"cash": "rate"},
    "gilts": {"bond": {"yield": "rate", "maturity": 15, "coupons": 0}},
    "linkers": {"bond": {"yield": "real", "maturity": 20, "price_index": "prices"}},
}


def strategy_of(random, hedged):
    """A fixed mix. A hedge may be on cash or bonds, and may have too little of either."""
    weights = dict(zip(ASSETS, random.dirichlet([4, 3, 0.7, 0.7, 0.7]).tolist(), strict=True))
    if not hedged:
        return {"method": "fixed", "weights": weights}
    collateral = str(random.choice(["cash", "gilts", "linkers"]))
    hedge = {"ratio": float(random.uniform(0.6, 1.1)), "inflation_ratio": float(random.uniform(0.5, 1))}
    hedge |= {"collateral": collateral, "of": str(random.choice(["liabilities", "assets"]))}
    others = [name for name in ASSETS if name != collateral]
    hedge["sell"] = random.permutation(others)[: random.integers(1, 5)].tolist()
    return {"method": "fixed", "weights": weights, "hedge": hedge}


def study_of(seed, model, periods_per_year=1, unit=1.0, spread=0.0, ratio=1.0, **sections):
    """With a plain strategy and, if the model allows, two that are hedged."""
    random = np.random.default_rng(seed)
    values = liabilities_of(model, random, unit, spread)
    values["strategies"] = {"plain": strategy_of(random, hedged=False)}
    if model in VALUED_ON_RATES:
        values["strategies"] |= {name: strategy_of(random, hedged=True) for name in ("one", "other")}
    values["scheme"] = {"funding_ratio": ratio}
    if model in ("returns", "three_groups"):
        values["scheme"]["assets"] = 100 * unit
    values |= {
        "assets": ASSETS,
        "scenarios": market_of(periods_per_year, sections.get("projection", {}).get("years", 1)),
    }
    values["funding"] = {"spread_years": 8, "review_months": 12 // periods_per_year}
    return almkit.Study.parse(values | sections)


def fan(results, strategy, figure):
    """A figure's mean in each year of the projection."""
    return results.table("projection", "strategies", strategy, "fans", figure)["mean"].to_numpy(float)
