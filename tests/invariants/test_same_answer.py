"""A sensitivity is the edited study from the same fund, and neither the unit of money nor the step matters."""

import numpy as np
import pytest
from schemes import MODELS, VALUED_ON_RATES, fan, study_of

import almkit

PROJECTION = {"years": 4}


def closing(results):
    return {name: own["horizon"]["estimate"] for name, own in results["projection"]["strategies"].items()}


@pytest.mark.parametrize("change", [{"liabilities.discount_rate.spread": -0.01}, {"funding.spread_years": 3}])
@pytest.mark.parametrize(
    ("model", "scaled"), [("cash_flows", True), ("members", True), ("population", False)]
)
def test_a_sensitivity_is_the_edited_study_from_the_same_fund(model, scaled, change):
    plain = study_of(3, model, ratio=0.8, projection=PROJECTION)
    total = almkit.check(plain)["valuation"]["total"]
    study = plain.changed({"liabilities.scale_to.value": 1.05 * total} if scaled else {})
    results = almkit.run(study.changed({"sensitivities": {"case": change}}))
    same = {"remove": ["scheme.funding_ratio"], "scheme.assets": results["scheme"]["assets"]}
    afresh = almkit.run(
        plain.changed(same | change | ({"liabilities.money_unit": 1 / 1.05} if scaled else {}))
    )
    case = results["sensitivities"]["case"]
    assert case["valuation"]["total"] == pytest.approx(afresh["valuation"]["total"])
    assert closing(case) != closing(results)
    for name, figures in closing(afresh).items():
        assert closing(case)[name] == pytest.approx(figures)
        assert case["strategies"][name]["weights"] == pytest.approx(afresh["strategies"][name]["weights"])


def test_a_sensitivity_revalues_three_groups_as_a_stress_does():
    cases = {"case": {"liabilities.discount_rate.spread": -0.01}}
    study = study_of(0, "three_groups", ratio=0.9, sensitivities=cases, stress={"fall": {"rates": -0.01}})
    results = almkit.run(study.changed({"liabilities.age": 50}))
    case = results["sensitivities"]["case"]
    assert case["scheme"]["assets"] == pytest.approx(100)
    assert case["valuation"]["total"] == pytest.approx(results["stress"]["fall"]["liabilities"])


def test_a_sensitivity_keeps_the_money_of_an_asset_that_it_removes():
    assets = {"shares": {"holding": 30}, "property": {"holding": 20}}
    strategies = {"even": {"method": "equal_weight"}}
    cases = {"case": {"remove": ["assets.property"]}, "poorer": {"assets.property.holding": 10}}
    study = study_of(0, "cash_flows", assets=assets, strategies=strategies, scheme={}, sensitivities=cases)
    found = almkit.run(study)["sensitivities"]
    assert [own["scheme"]["assets"] for own in found.values()] == pytest.approx([50, 40])


@pytest.mark.parametrize("unit", [1e-4, 1e7])
@pytest.mark.parametrize("model", MODELS)
def test_the_unit_of_money_does_not_matter(model, unit):
    def run(size):
        sections = {"funding": {"spread_years": 5, "max_amount": 2 * size}, "projection": PROJECTION}
        if model in VALUED_ON_RATES:
            sections["stress"] = {"rise": {"rates": 0.02}}
        return almkit.run(study_of(5, model, unit=size, ratio=0.7, **sections))

    one, other = run(1.0), run(unit)
    for name in one["strategies"]:
        assert fan(other, name, "funding_ratio") == pytest.approx(fan(one, name, "funding_ratio"))
        assert fan(other, name, "contributions") / unit == pytest.approx(fan(one, name, "contributions"))
        if model in VALUED_ON_RATES:
            forced = [own["stress"]["rise"]["mixes"]["forced_sales"][name] for own in (one, other)]
            assert forced[1] / unit == pytest.approx(forced[0])


@pytest.mark.parametrize("seed", range(3))
def test_the_length_of_a_step_does_not_matter(seed):
    funding = {"spread_years": 6, "review_months": 24}
    runs = [
        almkit.run(study_of(seed, "cash_flows", steps, ratio=0.7, funding=funding, projection=PROJECTION))
        for steps in (1, 4, 12)
    ]
    for name in runs[0]["strategies"]:
        ratios = np.array([fan(results, name, "funding_ratio") for results in runs])
        assert np.ptp(ratios, axis=0) == pytest.approx(0, abs=1e-9)
        assert ratios[0, -1] > 0.8
