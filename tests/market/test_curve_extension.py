"""Curves beyond their last maturity. All but the published case are made up."""

import numpy as np
import pandas as pd
import pytest
from support import assert_published, published

from almkit import Study
from almkit.errors import InputError
from almkit.market.rates import rate_along, term_structure
from almkit.study.markets import load_market

POINTS = {1: 0.02, 5: 0.028, 10: 0.031, 20: 0.03}
OWING = {"model": "cash_flows", "file": pd.DataFrame({"year": [1], "amount": 1.0}), "discount_rate": "it"}


def today(**curve):
    return load_market(Study.parse({"curves": {"it": curve}, "liabilities": OWING}))[0].unmoving()


def prices(paths, times):
    return term_structure("it", paths).discount(times).ravel()


def test_eiopas_example():
    case = published("smith_wilson_eiopa_tool")
    given = case["inputs"]
    points = dict(enumerate(given["zero_rates_from_1_year"], 1))
    ultimate = {"ultimate_forward_rate": given["ultimate_forward_rate"]}
    stated = today(points=points, extend=ultimate | {"alpha": given["alpha"]})
    by_rule = today(points=points, extend=ultimate)
    found = {
        "zero_rates": [rate_along("it", stated, years).item() for years in given["maturities"]],
        "alpha_by_convergence_rule": by_rule.curves["it"].extension.method.alpha,
    }
    assert_published(case, found)


def test_the_rule_brings_the_forward_rate_within_a_basis_point():
    extend = {"ultimate_forward_rate": 0.045, "last_liquid_point": 10, "convergence_point": 40}
    paths = today(points=POINTS, extend=extend)
    before, after = prices(paths, [39.999, 40.001])
    assert np.log(before / after) / 0.002 == pytest.approx(np.log(1.045) - 1e-4, abs=1e-8)
    assert prices(paths, [5, 10, 10 + 1e-9]) == pytest.approx([1.028**-5, 1.031**-10, 1.031**-10])


def test_a_flat_forward_carries_on_the_last_one():
    decade = 1.03**-20 / 1.031**-10
    found = prices(today(points=POINTS, extend="flat_forward"), [20, 30, 50])
    assert found == pytest.approx(1.03**-20 * decade ** np.array([0, 1, 3]))


@pytest.mark.parametrize(
    ("curve", "message"),
    [
        ({"points": {1: 0.02}, "extend": "flat_forward"}, "two maturities"),
        (
            {"extend": {"ultimate_forward_rate": 0.03, "last_liquid_point": 15}},
            "one of the curve's maturities",
        ),
        ({"extend": {"ultimate_forward_rate": 0.03, "convergence_point": 15}}, "beyond the last liquid"),
        ({"points": {1: "short"}, "extend": {"ultimate_forward_rate": 0.03}}, "State `alpha`"),
    ],
)
def test_an_extension_that_cannot_be_had(curve, message):
    with pytest.raises(InputError, match=message):
        today(**{"points": POINTS} | curve)
