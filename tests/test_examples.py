import pytest

import almkit


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    def run(name, **changes):
        folder = tmp_path_factory.mktemp(name)
        results = almkit.run(
            almkit.Study.load(almkit.init(folder, name)).changed(changes), folder / "results"
        )
        assert "made up" in results["about_data"]
        return results

    return run


def test_projection(example):
    results = example("projection")
    assert results["scenarios"]["stable"]
    mixes = results.table("projection", "strategies", "by_trigger", "mix")["equity"]
    assert mixes.is_monotonic_decreasing
    assert mixes.iloc[-1] < 0.4


def test_hedging(example):
    results = example("hedging")
    assert results["backtest"]["collateral"]["forced"]["thin"]
    spread = results.table("backtest", "measures").loc["funding_ratio_deviation"]
    assert spread.idxmin() == "matched"


def test_downside(example):
    statistics = example("downside").table("downside", "in_sample", "statistics").drop(columns="growing")
    assert statistics.loc["lowest_funding_ratio"].idxmax() == "maximin"


def test_multistage(example):
    results = example("multistage", backtest={"holding_months": 180})
    plan, fixed = (results["strategies"][name] for name in ("plan", "fixed_mix"))
    assert (plan["details"]["plan"]["scenarios"], plan["details"]["solver"]) == (8192, "tree")
    assert plan["objective"] > fixed["objective"]


def test_guarantee(example):
    assert example("guarantee")["strategies"]["guaranteed"]["details"]["met"]


def test_global(example):
    results = example("global", projection={"paths": 20})
    assert results["projection"]["strategies"]["plan"]["plan"]["route"] == "replanned"


def test_screened(example):
    results = example("screened", remove="sensitivities")
    assert results.table("screening", "screened").shape == (14, 7)
    scores = results.table("screening", "average_score")
    assert (scores["screened"] > scores["unscreened"]).all()
