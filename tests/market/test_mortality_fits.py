"""Fitting Lee-Carter and Cairns-Blake-Dowd."""

import numpy as np
import pandas as pd
import pytest
from support import assert_published, published, shared

from almkit import Study
from almkit.errors import InputError


def fit_of(file, model="lee_carter", **keys):
    flows = {"model": "cash_flows", "file": pd.DataFrame({"year": [1], "amount": 1}), "discount_rate": 0.0}
    return Study(liabilities=flows, longevity={"model": model, "file": file, **keys}).longevity.fit()


def tables(inputs):
    def read(key):
        return pd.read_csv(shared(f"reference/published/{inputs[key]}"), index_col="age").rename(columns=int)

    exposure = read("central_exposure")
    return read("deaths") if "deaths" in inputs else read("central_death_rate").fillna(0) * exposure, exposure


def rows(deaths, exposure):
    frame = pd.DataFrame({"deaths": deaths.stack(), "exposure": exposure.stack()})
    return frame.rename_axis(["age", "year"]).reset_index()


def published_fit(inputs, **keys):
    spans = {key: inputs[key] for key in ("ages", "years")}
    return fit_of(
        rows(*tables(inputs)), cohorts_dropped=inputs["cohorts_dropped_at_each_end"], **spans, **keys
    )


def test_published_poisson_lee_carter():
    case = published("mortality_lee_carter_poisson_ew")
    fit = published_fit(case["inputs"])
    assert_published(case, {key: getattr(fit, key) for key in case["expected"]})
    assert fit.covariance[0, 0] ** 0.5 == pytest.approx(case["recomputed_not_published"]["innovation_sd"])


def test_published_logit_lee_carter():
    case = published("mortality_lee_carter_logit_ew")
    fit = published_fit(case["inputs"], fitting="binomial")
    aic, bic = np.array([2, np.log(fit.observations)]) * fit.parameters - 2 * fit.log_likelihood
    assert_published(case, {"parameters": fit.parameters, "aic": aic, "bic": bic})


def test_published_cairns_blake_dowd():
    case = published("mortality_cbd_italy")
    fit = published_fit(case["inputs"], model="cairns_blake_dowd")
    rates = fit.rates(60).diagonal(case["inputs"]["cohort"] - fit.record.years[0])[65:]
    alive = np.cumprod(1 - rates / (1 + rates / 2))
    found = {key: getattr(fit, key) for key in ("parameters", "observations", "log_likelihood")}
    found["k1_first_year"] = fit.factors[0, 0]
    found["k2_last_year"] = fit.factors[1, -1]
    found["curtate_life_expectancy_65"] = alive.sum()
    found["annuity_due_65"] = 1 + alive @ (1 + case["inputs"]["interest"]) ** -np.arange(1.0, len(alive) + 1)
    assert_published(case, found)


def test_published_original_lee_carter():
    case = published("mortality_lee_carter_svd_italy")
    deaths, exposure = (table.groupby(np.minimum(table.index, 100)).sum() for table in tables(case["inputs"]))
    fit = fit_of(rows(deaths, exposure), years=case["inputs"]["years"], fitting="singular_values")
    rates = fit.rates(100)
    rates[:, : len(fit.record.years)] = fit.record.deaths / fit.record.exposure
    expectancies = []
    annuities = []
    for born in case["inputs"]["cohorts"]:
        living = np.exp(-rates.diagonal(born - fit.record.years[0])[:100])
        alive = np.cumprod(np.r_[1, living, np.linspace(living[-1], 0, 20)[1:]])
        expectancies.append(alive[1:].sum())
        annuities.append(alive[77:] @ (1.02 / 1.04) ** np.arange(12, len(alive) - 65) / alive[65])
    assert_published(case, dict(zip(case["expected"], (expectancies, annuities), strict=True)))


AGES = np.arange(60, 90)
BY_AGE = np.linspace(2, 1, 30) / 45
BY_YEAR = np.array([3, 2.5, 0.5, 0, -1, -2.2, -2.8])


def made_up():
    rates = pd.DataFrame(
        np.exp(-10 + 0.09 * AGES[:, None] + np.outer(BY_AGE, BY_YEAR)), AGES, range(2001, 2008)
    )
    return rows(1e5 * rates, 1e5 + 0 * rates)


@pytest.mark.parametrize("fitting", ["poisson", "singular_values"])
def test_a_fit_recovers_the_model_that_made_its_data(fitting):
    fit = fit_of(made_up().sample(frac=1, random_state=0), fitting=fitting)
    np.testing.assert_allclose(fit.loadings[:, 0], BY_AGE, atol=1e-8)
    np.testing.assert_allclose(fit.factors[0], BY_YEAR, atol=1e-7)


@pytest.mark.parametrize(
    ("file", "message"),
    [
        (made_up().drop(8), "age 61 in 2002 has 0 rows"),
        (pd.concat([made_up()] * 2, ignore_index=True), "age 60 in 2001 has 2 rows"),
        (made_up().assign(exposure=100.0), "in one unit"),
        (made_up().assign(deaths=-1.0), "negative"),
        (made_up().assign(deaths=0.0), "no deaths count for the age 60"),
        (made_up().query("year < 2004"), "5 years"),
    ],
)
def test_a_faulty_record_is_refused(file, message):
    with pytest.raises(InputError, match=message):
        fit_of(file)
