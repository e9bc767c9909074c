"""When a key has no effect, why, and what would give it one."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from almkit.analyses.backtest.tracks import Backtest
from almkit.analyses.projection.simulation import Projection
from almkit.analyses.redesign.options import Entrants, Redesign
from almkit.liabilities import GivenCashFlows, GivenReturns, Members, ThreeGroups
from almkit.liabilities.benefits import Rules
from almkit.liabilities.mortality import LifeTable
from almkit.liabilities.three_groups import Valuation
from almkit.liabilities.valued import Basis, CashFlowModel, FullBasis, RateChange
from almkit.market import Asset, Assumptions, Currency, History, Spread, YieldCurve
from almkit.market.assumptions import RateAndNoise
from almkit.market.indices import PriceIndex
from almkit.market.rates import MarketRate
from almkit.market.series import Series
from almkit.scenarios import System, Var
from almkit.scenarios.areas import Area
from almkit.scenarios.source import Export, MarketModel
from almkit.scenarios.system import SystemParameters
from almkit.scenarios.tree import TreeShape
from almkit.strategies import (
    FixedMix,
    GlidePath,
    Hedge,
    Limits,
    Matching,
    Multistage,
    NormConstrained,
    Shortfall,
)
from almkit.strategies.downside.one_year import LongTerm, OneYear
from almkit.strategies.dynamic.on_tree import WithUtility
from almkit.strategies.dynamic.utility import Utility
from almkit.strategies.rules.funding_linked import RiskManagement, RiskShifting
from almkit.strategies.screen import Scores, Screen
from almkit.study.idle_keys.facts import Facts
from almkit.study.idle_keys.places import Place
from almkit.study.study import Study
from almkit.tables.source import FileSpec


@dataclass(frozen=True)
class Rule:
    """Some keys of a class of table, which are idle when a condition holds."""

    kind: Any
    """A class, or a union of classes."""
    keys: str
    """With spaces between them."""
    when: Callable[[Place, Facts], object]
    why: str
    """It follows "has no effect, since", and ends with what would give the key one."""


@dataclass(frozen=True)
class EntryRule:
    """The same for single entries of a table by name."""

    kind: Any
    keys: str
    when: Callable[[str, Place, Facts], object]
    why: str


def _name(place: Place) -> str:
    """Of a table that stands by name in a section."""
    return place.key.partition(".")[2]


_READING = " ".join(key for key in FileSpec.model_fields if key != "file")
_BY_DATE = History | Series | YieldCurve
_THROUGH_TIME = "Add a [projection] or a [backtest]"

# The first rule that holds for a key is the one reported.
# fmt: off
RULES: tuple[Rule | EntryRule, ...] = (
    # Files
    Rule(History, f"file {_READING}", lambda at, facts: not facts.files(at),
         "no series is read from this table's file. Put reading options beside the `file` that they are for"),
    Rule(YieldCurve, f"{_READING} unit compounding quote maturities column fit",
         lambda at, facts: not at.table.file,
         "the curve has no `file`. Give it one"),
    Rule(Assumptions, _READING, lambda at, facts: not at.table.file,
         "the assumptions have no `file`. Put reading options beside the `file` that they are for"),
    Rule(LifeTable, f"{_READING} column kind where younger closing",
         lambda at, facts: facts.mortality_lacks(at, "file"),
         "this mortality is a law. Give the `file` of a table"),
    Rule(FileSpec, "sheet", lambda at, facts: facts.lacks(at, "workbook"),
         "the file is not a workbook. Name the workbook as the `file`"),
    Rule(FileSpec, "encoding delimiter", lambda at, facts: facts.lacks(at, "text"),
         "the file is not text. It is for CSV and the like"),
    Rule(FileSpec, "header_row block",
         lambda at, facts: not isinstance(at.table, _BY_DATE) and facts.lacks(at, "text", "workbook"),
         "a DataFrame or a Parquet file is one table that names its own columns. It is for text and workbooks"),
    Rule(GivenCashFlows, "date_column", lambda at, facts: not facts.labels_years(at.table, "date_column"),
         "the file has no such column, so its years are those under `year`. Name the column that labels them"),
    Rule(GivenCashFlows, "date_order", lambda at, facts: not facts.labels_years(at.table, "date_order"),
         "the years are not labelled by dates. It is for labels such as 01/04/2027"),
    Rule(GivenCashFlows, "year_label", lambda at, facts: not facts.labels_years(at.table, "year_label"),
         "these labels mean the same either way. It is for dates, and for years that do not start in January"),
    Rule(FileSpec, "date_column", lambda at, facts: not isinstance(at.table, _BY_DATE | GivenCashFlows),
         "this table's columns are found by their names. It is for history, curves and cash flows"),
    Rule(FileSpec, "key_column", lambda at, facts: not isinstance(at.table, _BY_DATE),
         "this table's columns are found by their names. It is for series by date, in [history] and [curves]"),
    Rule(FileSpec, "date_order", lambda at, facts: not isinstance(at.table, _BY_DATE | GivenCashFlows | Members | Scores),
         "no dates are read from this table. It is for history, curves, cash flows, members and scores"),

    # Markets
    Rule(Study, "seed",
         lambda at, facts: not (at.table.strategies or at.table.scenarios or at.table.assumptions),
         "nothing is drawn at random. It is for scenarios, and for a backtest's intervals"),
    EntryRule(Study, "curves", lambda name, at, facts: facts.curve_unused(name),
              "nothing names this curve. Name it in a `discount_rate`, a bond's `yield` or another rate"),
    Rule(Spread, "defaults recovery migration", lambda at, facts: not facts.bond_may_be_rated(_name(at)),
         "no `bond` has this spread in its `yield`, and only those lose to defaults. Allow for them in a fund's mean"),
    Rule(RateChange, "includes", lambda at, facts: True,
         "a basis is valued only today, when the curve stands as it is. It is for the main `discount_rate`"),
    EntryRule(Study, "currencies", lambda name, at, facts: not facts.assets_in(name),
              "no asset is in this currency. Name it as an asset's `currency`"),
    Rule(Currency, "home_rate foreign_rate",
         lambda at, facts: not any(asset.hedged for asset in facts.assets_in(_name(at))),
         "it prices a hedge, and no asset in this currency has one. Give an asset a share that is `hedged`"),
    Rule(YieldCurve, "decay", lambda at, facts: at.table.file and at.table.fit == "interpolate",
         'the curve is interpolated. It is for fit = "nelson_siegel"'),
    Rule(MarketRate, "maturity",
         lambda at, facts: facts.flat(at.table),
         "a series has one rate for all maturities. Name a `curve`"),
    Rule(History, "estimation_months", lambda at, facts: not facts.study.assets,
         "there is nothing to decide. Add [assets] and [strategies]"),
    Rule(History, "estimation_months", lambda at, facts: not facts.estimates_on_history,
         'today\'s decisions rest on [assumptions]. Give a strategy source = "history"'),
    Rule(Assumptions, "distribution degrees_of_freedom tails", lambda at, facts: not facts.on_assumptions,
         'scenarios come from another model. It is for scenarios.model = "assumptions"'),
    Rule(Assumptions, "degrees_of_freedom", lambda at, facts: at.table.distribution != "t",
         'the distribution is not Student\'s. Set distribution = "t"'),
    Rule(Assumptions, "sample_years", lambda at, facts: not facts.weighs_errors,
         "no strategy weighs estimation error. It is for `robust` and `bayes_stein`"),
    Rule(RateAndNoise, "equities noise_correlation",
         lambda at, facts: not at.table.noise_volatility * at.table.noise_correlation,
         "no noise leans on equities. Give both `noise_volatility` and `noise_correlation`"),

    # Market models
    Rule(MarketModel, "holdout_months",
         lambda at, facts: facts.on_paths_file or facts.on_tree_file or not facts.study.history,
         "no model is tested on history. That needs [history], and scenarios that are not from a file"),
    Rule(Var, "series lags max_lags", lambda at, facts: at.table.parameters,
         "the model is given, not fitted. Remove `parameters`"),
    Rule(Var, "max_lags", lambda at, facts: isinstance(at.table.lags, int),
         'the number of lags is fixed. Set lags = "aic", "bic" or "hqic"'),
    Rule(System, "significance index_levels", lambda at, facts: at.table.parameters,
         "the model is given, not fitted. Remove `parameters`"),
    Rule(Area, "dummies", lambda at, facts: at.parent.parameters,
         "the model is given, not fitted. Remove `parameters`"),
    EntryRule(SystemParameters, "emerging", lambda name, at, facts: name not in at.parent.emerging,
              "the model has no such market. List it in scenarios.emerging"),
    Rule(Export, "paths years", lambda at, facts: at.table.branching is not None,
         "a tree is exported. For paths, remove `branching`"),
    Rule(TreeShape, "stage_months",
         lambda at, facts: facts.on_tree_file and not (isinstance(at.table, FixedMix) and at.table.paths),
         "the scenario file is a tree with stages of its own. It is for trees that are drawn"),
    Rule(Export, "stage_months", lambda at, facts: at.table.branching is None,
         "paths are exported. For a tree, give a `branching`"),

    # Assets and limits
    Rule(Asset, "borrowing_spread", lambda at, facts: not facts.may_be_short(_name(at)),
         "the asset is never held short. Give it a negative lower limit in [limits]"),
    Rule(Asset, "delisting_return", lambda at, facts: not facts.partial(_name(at)),
         "the asset's series cannot end early. Mark the series as `partial`"),
    Rule(Limits, "each_asset assets classes turnover", lambda at, facts: not facts.study.strategies,
         "no mix is chosen. Add [strategies]"),
    Rule(Limits, "each_asset", lambda at, facts: set(facts.study.assets) <= set(at.table.assets),
         "every asset has limits of its own. It is for those that limits.assets leaves out"),
    Rule(Limits, "turnover", lambda at, facts: not facts.plans_trades,
         "no strategy plans its trades, so a breach is only reported. It binds `multistage`, `dominance` and their like"),
    Rule(Screen, "within_classes", lambda at, facts: not (at.table.top or at.table.top_share),
         "the screen takes no top. Give `top` or `top_share`"),
    Rule(Screen, "within_classes",
         lambda at, facts: not any(asset.class_ for asset in facts.study.assets.values()),
         "there are no classes. Give the assets a `class`"),
    Rule(Screen, "ranking", lambda at, facts: not (at.table.top or at.table.top_share or at.table.min_years),
         "the screen takes no top. Give `top` or `top_share`"),
    Rule(Screen, "exempt", lambda at, facts: not at.table.uses_scores,
         "the screen asks for no score. Give `top`, `top_share`, `min_years` or `min_average`"),
    Rule(Screen, "dimension", lambda at, facts: not facts.study.scores,
         "there are no scores. Add [scores]"),

    # Price indices
    Rule(PriceIndex, "volatility correlation nominal",
         lambda at, facts: not (facts.study._has_scenarios or facts.study.history
                                or any(index.follows for index in facts.study.indices.values())),
         "no scenarios are drawn. Add [assumptions] or [scenarios]"),

    # Liabilities
    Rule(GivenReturns, "benefits accrual payroll", lambda at, facts: not facts.pays_benefits,
         "no cash flows are followed. Add a [projection], or a [backtest] with cash_flows = true"),
    Rule(ThreeGroups, "smoothing_months", lambda at, facts: not at.table.past_service,
         "there is no contribution rate to smooth. Give `past_service` and `accrual_rate`"),
    Rule(ThreeGroups, "count_demographic_changes", lambda at, facts: not at.table.valuations,
         "ages and pension lengths never change. List later `valuations`"),
    Rule(Valuation, "past_service accrual_rate", lambda at, facts: not at.parent.past_service,
         "there is no contribution rate. Give `past_service` and `accrual_rate` in [liabilities] too"),
    Rule(CashFlowModel, "price_index",
         lambda at, facts: not (facts.indexed or any(asset.to_inflation for asset in facts.study.assets.values())),
         'no benefit follows inflation. Give those that do increase = "inflation"'),
    Rule(Basis | FullBasis, "inflation",
         lambda at, facts: not (facts.indexed or any(asset.hedges for asset in facts.study.assets.values())),
         'no benefit follows inflation. Give those that do increase = "inflation"'),
    EntryRule(GivenCashFlows, "indexation", lambda name, at, facts: facts.indexation_unused(at.table, name),
              "no payment bears this name. It is for the file's column `indexation`, read if there are no `columns`"),
    Rule(Basis | FullBasis, "salary_growth measure future_accrual", lambda at, facts: facts.has_no("active"),
         "the file has no active members. It is for those whose status is active"),
    Rule(Rules, "type accrual_rate final_average_years revaluation_in_service salary_scale withdrawal",
         lambda at, facts: not facts.study.redesign and facts.has_no("active"),
         "the file has no active members. It is for those whose status is active"),
    Rule(Rules, "retirement_age revaluation lump_sum",
         lambda at, facts: not facts.study.redesign and facts.has_no("active", "deferred"),
         "every pension is in payment. It is for active and deferred members"),
    Rule(Rules, "final_average_years", lambda at, facts: "final_salary" not in facts.kinds_of_pension(at),
         'these pensions do not follow salary. It is for type = "final_salary"'),
    Rule(Rules, "revaluation_in_service",
         lambda at, facts: "career_average" not in facts.kinds_of_pension(at),
         'these pensions follow salary in service. It is for type = "career_average"'),
    Rule(LifeTable, "base_year", lambda at, facts: facts.mortality_lacks(at, "improvement"),
         "the rates do not change with time. Give an `improvement`"),
    Rule(LifeTable, "at_age", lambda at, facts: facts.mortality_lacks(at, "life_expectancy"),
         "there is no life expectancy to meet. Give `life_expectancy`"),

    # Strategies
    Rule(Matching, "reinvestment_rate", lambda at, facts: at.table.by != "cash_flows",
         'sensitivities are matched, not payments. Set by = "cash_flows"'),
    Rule(GlidePath, "reversible", lambda at, facts: not at.table.steps[0].funding_ratio,
         "these steps go by time, which does not go back. It is for steps with a `funding_ratio`"),
    Rule(GlidePath, "reversible", lambda at, facts: not facts.moves_on,
         f"only today's mix is asked for. {_THROUGH_TIME}"),
    Rule(GlidePath, "gradual",
         lambda at, facts: len(at.table.steps) == 1 and not at.table.steps[0].after_years,
         "there is no leg from one step to another. Add a step, or use `after_years`"),
    Rule(RiskManagement | RiskShifting, "response",
         lambda at, facts: not (at.table.funding_ratio or facts.moves_on or facts.study.stress),
         f"the funding ratio never leaves today's. {_THROUGH_TIME}"),
    Rule(NormConstrained, "trial_months", lambda at, facts: len(at.table.norms) == 1,
         "there is no bound to choose. List several `norms`"),
    Rule(Shortfall, "paths", lambda at, facts: at.table.outcomes == "normal",
         'no scenarios are counted. Set outcomes = "scenarios"'),
    Rule(Shortfall, "source", lambda at, facts: at.table.outcomes == "scenarios",
         'the market model\'s scenarios are counted. It is for outcomes = "normal"'),
    Rule(Shortfall | OneYear, "paths", lambda at, facts: facts.on_paths_file,
         "a scenario file gives all its own paths. It is for scenarios that are drawn"),
    Rule(LongTerm, "branching", lambda at, facts: facts.on_tree_file,
         "the scenario file is a tree with stages of its own. It is for trees that are drawn"),
    Rule(WithUtility, "horizon", lambda at, facts: not facts.plans_again(at.table),
         "no later plan is made. Add a [backtest] or, for `multistage`, a [projection] with replan = true"),
    Rule(Utility, "stages", lambda at, facts: len(at.parent.nodes(facts.prepared.today)) == 1,
         'the plan has one stage. Give a `branching` with more, such as "32.8"'),
    Rule(Hedge, "inflation_ratio", lambda at, facts: facts.prepared.valued and not facts.indexed,
         'no benefit follows inflation. Give those that do increase = "inflation"'),
    Rule(Hedge, "sell forced_sale_cost", lambda at, facts: not (facts.moves_on or facts.study.stress),
         "collateral is never called. Add a [stress], a [projection] or a [backtest]"),

    # Evaluations
    Rule(Projection, "replan", lambda at, facts: not facts.tables(Multistage) and not facts.own_code,
         'there is no plan to solve afresh. It is for method = "multistage"'),
    Rule(Backtest, "interval_confidence resamples block_months",
         lambda at, facts: len(facts.study.strategies) == 1 and not facts.study.screen,
         "there is no lead to measure. Add a second strategy"),
    Rule(Redesign, "withdrawal_deviation",
         lambda at, facts: not any(rules.withdrawal for rules in facts.tables(Rules)),
         "nobody leaves. Give benefits.withdrawal"),
    Rule(Entrants, "deviation ages section", lambda at, facts: not at.table.mean and at.table.rise <= 0,
         "nobody joins. Give the entrants' `mean`"),
)
# fmt: on
