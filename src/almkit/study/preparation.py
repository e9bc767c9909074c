"""Reading a study's data and checking that its parts fit, before anything is solved."""

from dataclasses import dataclass, field, replace

from almkit.analyses.case import Case
from almkit.analyses.catalogue import ANALYSES
from almkit.analyses.scheme_model import SchemeModel
from almkit.errors import InputError, ShortHistoryError, located
from almkit.ledger.balance_sheet import BalanceSheet, value_in_money
from almkit.liabilities.base import Liabilities, NoLiabilities
from almkit.liabilities.valued import CashFlowModel, Valued
from almkit.market.history import periods_in
from almkit.market.market import Market
from almkit.notices import Notice, caution, gathering, note
from almkit.scenarios import Bootstrap, FromAssumptions
from almkit.scenarios.source import Stream
from almkit.study.cautions import cautions
from almkit.study.funding_cautions import funding_cautions
from almkit.study.inputs import Estimation, Inputs, MarketInputs, as_stated, estimation
from almkit.study.longevity import exposed, with_longevity
from almkit.study.markets import load_market
from almkit.study.same_scheme import same_scheme
from almkit.study.study import Study
from almkit.tables.readings import gathering_readings


@dataclass(frozen=True, kw_only=True)
class Prepared(Case):
    """A study that is ready to run."""

    study: Study
    inputs: Inputs
    """How the study was understood."""
    notices: list[Notice] = field(default_factory=list)
    """The warnings from reading and checking it."""


def prepare(study: Study, base: Prepared | None = None) -> Prepared:
    """Read a study's data. A sensitivity keeps the fund and the benefits of its `base`, unless it restates them."""
    with gathering() as notices, gathering_readings() as readings:
        note(*study._warnings)
        market, inputs = load_market(study)
        market = with_longevity(study, market)
        try:
            prepared = _fitted_together(study, market, inputs, base)
            estimated = _estimated(prepared)
            _check(prepared)
        except ShortHistoryError as error:
            # It is most often the work of one file.
            causes = [own.text for own in notices.values() if own.place in ("history.start", "history.end")]
            raise type(error)("\n".join([str(error), *causes])) from error
    understood = Inputs(**prepared.inputs.entries(), estimation=estimated, files=readings)
    return replace(prepared, inputs=understood, notices=list(notices.values()))


def _fitted_together(study: Study, market: Market, inputs: MarketInputs, base: Prepared | None) -> Prepared:
    scheme = _screened(study, _without_liabilities(study, market))
    stated = study
    if base is not None:
        study = same_scheme(stated, scheme.latest, base.study, base.scheme, base.valued)
    valued = _valued(study, scheme)
    if valued and base and base.valued and study.liabilities is not stated.liabilities:
        valued = replace(valued, scale=base.valued.scale)
    scheme = _with_liabilities(study, scheme, valued)
    if study._has_scenarios:
        caution(*scheme.scenarios.warnings, place="scenarios")
    today = replace(scheme.today(_window(study, scheme)), redesigned=study.redesign is not None)
    sections = tuple(section for _, section in study)
    return Prepared(
        scheme=scheme,
        today=today,
        valued=valued,
        sections=sections,
        is_sensitivity=base is not None,
        study=study,
        inputs=as_stated(study, scheme, inputs),
    )


def _estimated(prepared: Prepared) -> Estimation | None:
    """Today's moments, if there are strategies and the limits allow them a mix."""
    if not prepared.study.strategies:
        return None
    prepared.scheme.region.require_feasible()
    return estimation(prepared.today.narrowed)


def _check(prepared: Prepared) -> None:
    study = prepared.study
    scheme = prepared.scheme
    if study.strategies:
        cautions(study, scheme, prepared.today)
    funding_cautions(study, scheme)
    for analysis in ANALYSES:
        if analysis.check:
            analysis.check(prepared)


def _without_liabilities(study: Study, market: Market) -> SchemeModel:
    """Enough to know today's markets, on which the liabilities are then valued."""
    default_model = FromAssumptions() if study._has_scenarios else Bootstrap() if study.history else None
    return SchemeModel(
        market=market,
        market_model=study.scenarios or default_model,
        balance_sheet=BalanceSheet(study.assets, study.currencies, NoLiabilities()),
        limits=study.limits,
        funding=study.funding,
        strategies=study.strategies,
        fund=1.0,
        funding_ratio=1.0,
        stream=Stream(study.seed),
    )


def _valued(study: Study, scheme: SchemeModel) -> Valued | None:
    if not isinstance(study.liabilities, CashFlowModel):
        return None
    today = scheme.latest.rows(scheme.latest.steps)
    with located("liabilities"):
        valued = study.liabilities.load(study.benefits, today)
    return exposed(valued, study, scheme, today)


def _with_liabilities(study: Study, scheme: SchemeModel, valued: Valued | None) -> SchemeModel:
    liabilities = valued.main if valued else study.liabilities or NoLiabilities()
    assert isinstance(liabilities, Liabilities)
    today = scheme.latest.rows(scheme.latest.steps)
    with located("liabilities"):
        total = value_in_money(liabilities, today)
    fund = (_stated_fund(study) or 1.0) if total is None else _fund_against(study, total)
    ratio = (study.scheme.funding_ratio or 1.0) if total is None else fund / total
    balance_sheet = replace(scheme.balance_sheet, liabilities=liabilities)
    return replace(scheme, balance_sheet=balance_sheet, fund=fund, funding_ratio=ratio)


def _screened(study: Study, scheme: SchemeModel) -> SchemeModel:
    if study.screen is None:
        return scheme
    with located("scores"):
        scores = study.scores.load(study.assets) if study.scores else None
    with located("screen"):
        study.screen.check(study.assets, scores)
        if study.screen.ranking == "whole_sample":
            caution(
                "screen: the whole-sample ranking uses scores from after each decision, which is hindsight."
            )
    return replace(scheme, screen=study.screen, scores=scores)


def _stated_fund(study: Study) -> float:
    holdings = [asset.holding for asset in study.assets.values() if asset.holding]
    if holdings and sum(holdings) <= 0:
        raise InputError("assets: the holdings must add up to a positive fund")
    return study.scheme.assets or sum(holdings)


def _fund_against(study: Study, liabilities: float) -> float:
    """The fund, when the liabilities have a value of their own."""
    stated = _stated_fund(study)
    ratio = study.scheme.funding_ratio
    if not liabilities > 0:
        raise InputError("liabilities: nothing is owed, since every payment is zero")
    if ratio and study.scheme.assets:
        raise InputError("scheme: give `assets` or `funding_ratio`, not both; the valuation gives the other")
    if ratio and stated:
        caution("the holdings were taken as proportions, and scaled to scheme.funding_ratio.", place="scheme")
    if not (ratio or stated) and (study.strategies or study.stress):
        raise InputError("scheme: give `assets` or `funding_ratio`, or give the assets their holdings")
    fund = ratio * liabilities if ratio else stated or liabilities
    if not 0.02 < fund / liabilities < 20:
        raise InputError(
            f"the assets are {fund:,.6g} and the liabilities {liabilities:,.6g}. Are they in the same unit? "
            "Cash flows and members can be converted with liabilities.money_unit"
        )
    return fund


def _window(study: Study, scheme: SchemeModel) -> int | None:
    if study.history is None or study.history.estimation_months is None:
        return None
    with located("history.estimation_months"):
        window = periods_in(study.history.estimation_months, scheme.history.periods_per_year)
        if window > scheme.history.steps:
            raise ShortHistoryError(
                f"the history is too short: it has {scheme.history.steps} periods, not {window}"
            )
    return window
