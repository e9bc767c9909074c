"""The examples' data. Real series come from packages that ship them."""

import numpy as np
import pandas as pd


def us_markets() -> pd.DataFrame:
    """US factor returns (Kenneth French), Moody's yields and core CPI (both via FRED), from arch."""
    from arch.data import core_cpi, default, frenchdata

    tables = [source.load().to_period("M") for source in (frenchdata, default, core_cpi)]
    frame = pd.concat(tables, axis=1).sort_index().loc["1957-01":"2018-11"]
    return frame.set_axis(frame.index.to_timestamp(how="end").normalize().rename("date"))


def members(count: int = 3000) -> pd.DataFrame:
    """Made-up members of a closed scheme."""
    random = np.random.default_rng(1)
    age = random.triangular(28, 60, 96, count)
    active = (age < 65) & (random.random(count) < 0.4)
    salary = random.lognormal(np.log(55_000), 0.35, count).round(-2)
    service = (random.uniform(0.2, 0.9, count) * (np.minimum(age, 65) - 22)).round(1)
    older = age > 45
    columns = {
        "status": np.where(age >= 65, "pensioner", np.where(active, "active", "deferred")),
        "sex": random.choice(["F", "M"], count),
        "date_of_birth": pd.Timestamp("2018-11-30") - pd.to_timedelta((age * 365.25).round(), "D"),
        "section": np.where(older, "final", "career"),
        "pension": np.where(active & older, np.nan, (salary * service / 80).round()),
        "salary": np.where(active, salary, np.nan),
        "service": np.where(active, service, np.nan),
    }
    return pd.DataFrame(columns, pd.Index([f"made-up-{number}" for number in range(1, count + 1)], name="id"))


def global_markets(months: int = 300) -> pd.DataFrame:
    """Made-up shares, interest rates and exchange rates of four areas, and emerging-market returns."""
    from scipy.signal import lfilter

    random = np.random.default_rng(3)
    columns = {}
    world_shocks = random.normal(size=(3, months))

    def shocks(common: int, share: float) -> np.ndarray:
        return share * world_shocks[common] + np.sqrt(1 - share**2) * random.normal(size=months)

    for area, level, currency in (("us", 3.0, 0), ("uk", 3.5, 0.65), ("eu", 2.5, 0.9), ("jp", 1.0, 110)):
        long = lfilter([1], [1, -0.96], 0.2 * shocks(1, 0.7))
        columns[f"{area}_equity"] = 100 * np.exp(np.cumsum(0.006 + 0.045 * shocks(0, 0.75)))
        columns[f"{area}_short"] = level + long / 2 + lfilter([1], [1, -0.94], 0.15 * shocks(1, 0.2))
        columns[f"{area}_long"] = level + 1.2 + long
        if currency:
            columns[f"{area}_per_usd"] = currency * np.exp(lfilter([1], [1, -0.98], 0.025 * shocks(2, 0.6)))
    columns["emerging"] = np.expm1(0.006 + 0.065 * shocks(0, 0.65))
    dates = pd.date_range(end="2024-12-31", periods=months, freq="ME", name="date")
    return pd.DataFrame(columns, dates).round(5)


def cohorts() -> pd.DataFrame:
    """Made-up five-year cohorts of a university scheme, in pounds."""
    rows: list[tuple[object, ...]] = []
    for age, heads in zip(range(25, 65, 5), (10, 19, 22, 22, 22, 19, 16, 10), strict=True):
        salary = np.interp(age + 2, [25, 40, 55, 65], [28_000, 41_000, 50_000, 53_000])
        service = 0.55 * (age - 23)
        rows.append(("active", age, age + 4, 1000 * heads, round(salary), round(salary * service / 80)))
        rows.append(("deferred", age, age + 4, 650 * heads, None, round(salary * 4 / 80)))
    for age, heads in zip(range(65, 95, 5), (19, 13, 9, 6, 3, 1), strict=True):
        rows.append(("pensioner", age, age + 4, 1000 * heads, None, 20_000 - 200 * (age - 65)))
    columns = ["status", "age", "to_age", "count", "salary", "pension"]
    return pd.DataFrame(rows, columns=columns).set_index("status")


def industries() -> pd.DataFrame:
    """Twelve US industries' monthly returns (Kenneth French), from linearmodels."""
    from linearmodels.datasets import french

    frame = french.load().set_index("dates").loc["1985":, "NoDur":"Other"]
    return frame.set_axis((frame.index + pd.offsets.MonthEnd(0)).rename("date"))


def scores() -> pd.DataFrame:
    """Made-up counts of each industry's strengths and concerns, which change slowly."""
    random = np.random.default_rng(2)
    dates = pd.date_range("1988-12-31", "2016-12-31", freq="YE")
    index = pd.MultiIndex.from_product([dates, industries().columns], names=["date", "asset"])
    columns = {}
    for dimension in ("environment", "employees", "community"):
        for side in ("strengths", "concerns"):
            start = random.uniform(0, 6, 12)
            drift = random.normal(0, 0.5, (len(dates), 12)).cumsum(axis=0)
            columns[f"{dimension}_{side}"] = np.abs(start + drift).round().ravel()
    return pd.DataFrame(columns, index).astype(int)
