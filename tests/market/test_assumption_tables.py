"""Tables of assumptions as they are published. All the figures are made up."""

import re
import tomllib

import numpy as np
import pytest

import almkit
from almkit.errors import InputError
from almkit.market import Assumptions
from almkit.scenarios.source import Stream
from almkit.study.preparation import prepare

MEANS = {"Shares": 0.06, "Gilts": 0.03}
RISKS = {"Shares": 0.2, "Gilts": 0.05}


@pytest.fixture
def table(tmp_path):
    def write(*lines):
        (tmp_path / "views.csv").write_text("\n".join(lines) + "\n")
        return tmp_path / "views.csv"

    return write


def headed(table, mean, volatility="Volatility (%)"):
    return table(f"Asset,{mean},{volatility},Shares,Gilts", "Shares,6,20,1,", "Gilts,3,5,0.25,1")


def assert_read(file, **keys):
    assumed = Assumptions(file=file, **keys).load()
    assert assumed.mean.to_dict() == pytest.approx(MEANS)
    assert assumed.volatility.to_dict() == pytest.approx(RISKS)
    return " ".join(assumed.warnings)


def advice(message):
    return tomllib.loads(re.search(r"columns = \{.*?\}", str(message))[0])


@pytest.mark.parametrize("second", ["Growth", "Matching", ""])
@pytest.mark.parametrize("heading", ["Category", "Risk group"])
def test_a_category_before_the_names(table, heading, second):
    file = table(f"{heading},Asset class,Return,Risk", "Growth,Shares,6%,20%", f"{second},Gilts,3%,5%")
    assert f"not used: {heading}" in assert_read(file)


def test_two_columns_that_could_hold_the_names(table):
    file = table("Style,Fund,Mean,Volatility", "Growth,Shares,6%,20%", "Matching,Gilts,3%,5%")
    assert "could be" not in assert_read(file, **advice(Assumptions(file=file).load().warnings))


def test_a_name_that_is_repeated(table):
    with pytest.raises(InputError, match="row 3, column 'Asset': the name 'Shares' appears twice"):
        assert_read(table("Asset,Mean,Volatility,Notes", "Shares,6%,20%,a", "Shares,3%,5%,b"))


@pytest.mark.parametrize("heading", ["Expected return (% p.a. geometric)", "Compound Return (%)", "CAGR %"])
def test_geometric_means_compound_at_their_rate(table, heading):
    file = headed(table, heading)
    assumed = Assumptions(file=file).load()
    growth = 1 + assumed.mean["Shares"]
    assert growth / np.sqrt(1 + (0.2 / growth) ** 2) == pytest.approx(1.06)  # a log-normal's median
    assert (assumed.options.average, assumed.warnings) == ("geometric", ())
    with pytest.raises(InputError, match="says geometric, but `average` says arithmetic"):
        assert_read(file, average="arithmetic")
    with pytest.raises(InputError, match="the study gives more, for Gilts"):
        assert_read(file, mean={"Gilts": 0.03})


def test_several_columns_of_means(table):
    file = table(
        "Asset,Arithmetic return (%),Compound return (%),Annualized Volatility (%),Absolute Return",
        "Shares,6,4.2,20,",
        "Absolute Return,3,2.9,5,1",
    )
    with pytest.raises(
        InputError, match=r"could be in 'Arithmetic return .*, 'Compound return \(%\)'\."
    ) as refusal:
        assert_read(file)
    for keys in (advice(refusal.value), {"average": "arithmetic"}):
        assumed = Assumptions(file=file, **keys).load()
        assert assumed.mean.tolist() == pytest.approx([0.06, 0.03])
        assert "not used: Compound return" in assumed.warnings[0]


@pytest.mark.parametrize(
    ("heading", "said"),
    [
        ("Expected return (% p.a. real)", "real returns"),
        ("Return over inflation (%)", "real returns"),
        ("Expected return (% over cash)", "excess_over"),
        ("Annualised return (%)", "often compound"),
        ("Expected return (% p.a. gross of fees)", "no effect: gross fees"),
    ],
)
def test_no_word_of_a_heading_is_dropped_in_silence(table, heading, said):
    assert said in assert_read(headed(table, heading))


def test_returns_over_cash_earn_cash_as_advised(table):
    study = almkit.Study(
        assumptions={"file": table("Asset,Return over cash,Volatility", "Shares,4%,0%")},
        assets={"Shares": {"excess_over": 0.03}},
        scenarios={"model": "assumptions"},
    )
    scheme_model = prepare(study).scheme
    np.testing.assert_allclose(
        scheme_model.balance_sheet.returns(scheme_model.scenarios.paths(1, 4, Stream(1))), 0.07
    )


def test_figures_that_are_not_yearly(table):
    with pytest.raises(InputError, match="says monthly"):
        assert_read(headed(table, "Mean (%)", "Volatility (% monthly)"))
    assert "no effect: monthly" in assert_read(headed(table, "Mean (%)", "Volatility (% p.a. monthly)"))


def test_units_in_headings(table):
    assert_read(table("name,Mean,Volatility", ",bp,% p.a.", "Shares,600,20", "Gilts,300,5"))
    assert_read(table("name,Mean (bps),Std. Dev. (%)", "Shares,600,20", "Gilts,300,5"))
    file = table("name,Mean (%),Volatility (%)", "Shares,0.06,0.2", "Gilts,0.03,0.05")
    assert "despite its heading" in assert_read(file)
    assert "despite its heading" not in assert_read(file, unit="decimal")
    assert "very small" in Assumptions(file=file, unit="percent").load().warnings[0]


def test_a_matrix_of_more_assets_than_the_study_holds(table):
    lines = ["Group,,LAND,SHARES,GILTS", "Real,LAND,1,,", "Real,SHARES,0.5,1,", "Bonds,GILTS,n.m.,0.25,1"]
    keys = {"mean": MEANS, "volatility": RISKS}
    assumed = Assumptions(**keys, correlation={"file": table(*lines)}).load()
    assert assumed.correlation.to_numpy().tolist() == [[1, 0.25], [0.25, 1]]
    assert "correlations were not used: LAND" in assumed.warnings[0]
    misspelt = table(*(line.replace("GILTS", "GILT") for line in lines))
    with pytest.raises(InputError, match=r"'GILT'. Did you mean 'Gilts'"):
        Assumptions(**keys, correlation={"file": misspelt}).load()


@pytest.mark.parametrize("top", [",Geometric,", "Compound returns over 10 years"])
def test_geometric_above_the_heading(table, top):
    rows = ["Asset,Return,Volatility", "Shares,6%,20%", "Gilts,3%,5%"]
    stated = Assumptions(file=table(*rows), average="geometric").load()
    found = Assumptions(file=table(top, *rows)).load()
    assert found.mean.to_dict() == pytest.approx(stated.mean.to_dict())
    warnings = " ".join(found.warnings)
    assert "taken as geometric" in warnings
    assert "excess" not in warnings
    assert "taken as arithmetic" in assert_read(table(top, *rows), average="arithmetic")


def test_numbered_series_name_their_correlations(table):
    file = table("No,Asset class,Return,Risk,1,2", "1,Shares,6%,20%,1,", "2,Gilts,3%,5%,0.25,1")
    warnings = assert_read(file)
    assert "not used" not in warnings
    assert "taken as zero" not in warnings
