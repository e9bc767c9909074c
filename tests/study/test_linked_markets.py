"""Price indices beside funds, hedges and the warnings on idle keys, on a made-up scheme."""

import pandas as pd
import pytest

import almkit


def study_of(increase="inflation", **sections):
    flows = pd.DataFrame({"year": range(1, 26), "pensions": 10.0})
    liabilities = {"model": "cash_flows", "file": flows, "discount_rate": "gilts", "price_index": "rpi"}
    liabilities |= {"assumed_inflation": 0, "columns": {"pensions": {"increase": increase}}}
    moves = {"moves": {"volatility": 0.008, "reversion": 0.05}, "term_premium": 0.0}
    return almkit.Study(
        scheme={"date": "2025-12-31", "funding_ratio": 1},
        curves={"gilts": {"points": {1: 0.04}} | moves, "real": {"points": {1: 0.01}} | moves},
        indices={"rpi": {"inflation": {"curve": "gilts", "less": "real"}, "volatility": 0.01}},
        liabilities=liabilities,
        **sections,
    )


def test_a_linked_fund_follows_the_inflation_that_the_liabilities_take_by_default():
    study = study_of(
        assumptions={"mean": {"linkers": 0.04}, "volatility": {"linkers": 0.1}},
        assets={"linkers": {"duration": 11, "index_linked": True}},
    )
    by_default = almkit.simulate(study, paths=200, years=1).dropna()
    stated = almkit.simulate(
        study.changed({"liabilities.inflation": "rpi.inflation"}), paths=200, years=1
    ).dropna()
    assert by_default["linkers"].tolist() == pytest.approx(stated["linkers"].tolist())
    assert by_default["linkers"].corr(by_default["real.move"]) < -0.7


@pytest.mark.parametrize(("increase", "warned"), [("inflation", False), ({"cap": 0.03}, True)])
def test_swaps_on_capped_increases_draw_a_caution_and_the_index_is_not_called_idle(increase, warned):
    hedged = {"method": "fixed", "weights": {"cash": 1}, "hedge": {"ratio": 1, "collateral": "cash"}}
    study = study_of(increase, assets={"cash": {"cash": "gilts"}}, strategies={"hedged": hedged})
    warnings = " ".join(almkit.check(study)["warnings"])
    assert ("understated near a cap" in warnings) == warned
    assert "has no effect" not in warnings
