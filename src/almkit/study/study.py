"""The study file."""

import hashlib
import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Self, get_args

from pydantic import Field, ValidatorFunctionWrapHandler, WrapValidator, model_validator

from almkit.analyses.backtest.tracks import Backtest
from almkit.analyses.projection.simulation import Projection
from almkit.analyses.redesign.options import Redesign
from almkit.analyses.scheme import Scheme
from almkit.analyses.stress import Stress
from almkit.errors import InputError, listing, located
from almkit.ledger.funding import Funding, FundingPolicy
from almkit.liabilities import Benefits, GivenCashFlows, GivenReturns, Members, Population, ThreeGroups
from almkit.market import Asset, Assumptions, Currency, History, Spread, YieldCurve
from almkit.market.indices import PriceIndex
from almkit.market.longevity import Longevity
from almkit.merging import as_tables, merged, remove
from almkit.scenarios import Bootstrap, FromAssumptions, PathsFile, System, TreeFile, Var
from almkit.scenarios.source import MarketModel
from almkit.schema import Spec
from almkit.strategies import Guarantee, Limits, Strategy
from almkit.strategies.catalogue import BuiltIn
from almkit.strategies.screen import Scores, Screen
from almkit.tables import sizes
from almkit.tables.encoding import as_utf8
from almkit.tables.source import Source


def _choice(tag: str, union: Any, base: Any) -> WrapValidator:
    """Lists the choices if none is named. From Python, an object of a user's own class stands as it is."""

    def validate(value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
        if isinstance(value, type):
            raise ValueError(f"this is a class: write {value.__name__}()")
        if isinstance(value, Mapping) and tag not in value:
            names = (choice.model_fields[tag].default for choice in get_args(union))
            raise ValueError(f"the key '{tag}' is missing. Choose from: {listing(names, 30)}")
        return value if isinstance(value, base) else handler(value)

    return WrapValidator(validate)


def _own_policy(value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
    if isinstance(value, type):
        raise ValueError(f"this is a class: write {value.__name__}()")
    return value if isinstance(value, FundingPolicy) else handler(value)


_Models = FromAssumptions | Bootstrap | Var | System | PathsFile | TreeFile
_Liabilities = GivenReturns | ThreeGroups | Members | GivenCashFlows | Population
AnyStrategy = Annotated[BuiltIn, Field(discriminator="method"), _choice("method", BuiltIn, Strategy)]
AnyModel = Annotated[_Models, Field(discriminator="model"), _choice("model", _Models, MarketModel)]
AnyLiabilities = Annotated[
    _Liabilities, Field(discriminator="model"), _choice("model", _Liabilities, _Liabilities)
]


class Study(Spec):
    """A scheme, its markets and its limits. The sections present decide the work."""

    title: str = "Asset-liability study"
    """The report's heading."""
    about_data: str = ""
    """Shown in the report: where the data come from, and which are made up."""
    seed: Annotated[int, Field(ge=0)] = 0
    """Of all random draws."""
    history: History | None = None
    """Past markets."""
    curves: dict[str, YieldCurve] = {}
    """Yield curves, by name."""
    spreads: dict[str, Spread] = {}
    """Credit spreads, by name."""
    indices: dict[str, PriceIndex] = {}
    """Price indices, by name."""
    assumptions: Assumptions | None = None
    """Means, volatilities and correlations."""
    scenarios: AnyModel | None = None
    """The market model; by default the assumptions. With neither, strategies bootstrap history, and nothing is projected."""
    currencies: dict[str, Currency] = {}
    """Foreign currencies, by name."""
    assets: dict[str, Asset] = {}
    """What can be held, by name."""
    scheme: Scheme = Scheme()
    """The position today."""
    liabilities: AnyLiabilities | None = None
    """What is owed."""
    longevity: Longevity | None = None
    """Surprises in how long members live."""
    benefits: Benefits | None = None
    """The rules, for members or a redesign."""
    funding: Annotated[Funding, WrapValidator(_own_policy)] = Funding()
    """How contributions are set."""
    limits: Limits = Limits()
    """On every mix."""
    scores: Scores | None = None
    """For a screen."""
    screen: Screen | None = None
    """Which assets may be held."""
    strategies: dict[str, AnyStrategy] = {}
    """By name, each with a `method`."""
    backtest: Backtest | None = None
    """Adds a test on history."""
    projection: Projection | None = None
    """Adds a test on scenarios."""
    redesign: Redesign | None = None
    """Adds a comparison of the scheme's rules."""
    stress: dict[str, Stress] = {}
    """Adds stress tests, by name."""
    sensitivities: dict[str, dict[str, Any]] = {}
    """Named changes to the study. Each holds the keys to change, and under `remove` those to delete."""
    _file: Path | None = None
    _sha256: str | None = None
    _warnings: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _sections_fit(self) -> Self:
        if not (self.strategies or self.liabilities or self.scenarios):
            raise ValueError("there is nothing to do: add [strategies], [liabilities] or [scenarios]")
        if self.strategies and not (self.history or self._has_scenarios):
            raise ValueError(
                "[strategies] needs a view of markets: add [history], [assumptions] or [scenarios]"
            )
        if (self.scores and not self.screen) or (self.screen and not self.strategies):
            raise ValueError("[scores] needs a [screen], and that needs [strategies]")
        if self.backtest and not self.history:
            raise ValueError("[backtest] needs [history]")
        if self.projection and not self.strategies:
            raise ValueError("[projection] needs [strategies] to test")
        if self.projection and not self._has_scenarios:
            raise ValueError('[projection] needs [assumptions], or [scenarios] such as model = "bootstrap"')
        if getattr(self.funding, "until", None) and any(
            isinstance(strategy, Guarantee) for strategy in self.strategies.values()
        ):
            raise ValueError("funding.until: a guarantee needs contributions that stay level")
        if self.history and self.scheme.date:
            raise ValueError("scheme.date: today is the end of the history; set history.end instead")
        if self.strategies and not self.assets:
            raise ValueError("[strategies] needs [assets] to choose from")
        if self.backtest and not self.strategies:
            raise ValueError("[backtest] needs [strategies] to test")
        if self.redesign and not (self.benefits and self.strategies and self._has_scenarios):
            raise ValueError("[redesign] needs [benefits], [strategies], and [scenarios] or [assumptions]")
        if self.redesign and any(strategy.hedge for strategy in self.strategies.values()):
            raise ValueError("[redesign] cannot carry a leveraged `hedge`")
        if self.benefits and not (self.redesign or isinstance(self.liabilities, Members)):
            raise ValueError('[benefits] is for [redesign], or liabilities with model = "members"')
        if self.longevity and self.redesign:
            raise ValueError("[redesign] cannot carry [longevity]. Remove one of them")
        if self.longevity and not isinstance(self.liabilities, Members | GivenCashFlows):
            stated = f', not "{self.liabilities.model}"' if self.liabilities else ""
            raise ValueError(f'[longevity] needs liabilities with model = "members" or "cash_flows"{stated}')
        if self.stress and not (self.strategies or any(asset.holding for asset in self.assets.values())):
            raise ValueError("[stress] needs [strategies], or assets with a `holding`")
        if isinstance(self.liabilities, GivenReturns | ThreeGroups) and self.scheme.funding_ratio is None:
            raise ValueError("scheme.funding_ratio: a value is missing; the liabilities are scaled by it")
        resets = self.backtest and (self.backtest.reset or self.backtest.funding_ratio)
        if not self.liabilities and (self.scheme.funding_ratio or resets):
            raise ValueError("a funding ratio needs [liabilities]")
        if "base" in self.sensitivities:
            raise ValueError("sensitivities.base: that name is kept for the study as it stands")
        return self

    @property
    def _has_scenarios(self) -> bool:
        """Whether it states a market model. Without history, a moving curve is one."""
        moving = any(curve.moves is not None for curve in self.curves.values())
        return bool(self.scenarios or self.assumptions or (moving and not self.history))

    @classmethod
    def load(cls, path: str | Path) -> Self:
        """Read a study file. The files that it names are found relative to it."""
        path = Path(path)
        with located(path.name):
            content = sizes.read_bytes(path, sizes.STUDY_BYTES)
            text, code_page = as_utf8(content)
            try:
                values = tomllib.loads(text.decode())
            except (ValueError, RecursionError) as error:
                raise InputError(
                    f"it is not valid TOML: {error}.{_toml_hint(text.decode(), error)}"
                ) from error
        study = cls.parse(values, folder=path.resolve().parent)
        study._file = path.resolve()
        study._sha256 = hashlib.sha256(content).hexdigest()
        if code_page:
            study._warnings = (f"{path.name} is not Unicode, and was read as {code_page}. Save it as UTF-8.",)
        return study

    def changed(self, changes: Mapping[str, Any]) -> Self:
        """A copy with some keys changed, nested or dotted, after deleting the dotted keys listed under `remove`."""
        changes = dict(changes)
        values = as_tables(self)
        removals = changes.pop("remove", [])
        for key in removals if isinstance(removals, list) else [removals]:
            remove(values, str(key))
        for key, change in changes.items():
            for part in reversed(key.split(".")):
                change = {part: change}
            values = merged(values, change)
        study = self.parse(values, folder=self._file.parent if self._file else Path.cwd())
        study._file = self._file
        study._sha256 = self._sha256
        study._warnings = self._warnings
        return study

    def stated(self) -> dict[str, Any]:
        """Nested tables, as a study file would hold them."""
        return as_tables(self)

    def sources(self) -> list[Source]:
        """The study's own file, and every file or DataFrame that it names."""
        study_file = [Source(self._file.name, self._file)] if self._file else []
        return [*study_file, *_sources(as_tables(self))]


def _toml_hint(text: str, error: Exception) -> str:
    """Advice on the slips that Windows and word processors invite."""
    number = re.search(r"line (\d+)", str(error))
    line = text.split("\n")[int(number[1]) - 1] if number else ""
    if "\\" in line:
        return " Write a path with / instead of a backslash."
    if re.search("[“”‘’\xa0]", line):
        return " Use straight quotation marks and ordinary spaces."
    return " Write a decimal with a point." if re.search(r"=\s*\d+,\d", line) else ""


def _sources(value: Any) -> Iterator[Source]:
    if isinstance(value, Source):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _sources(item)
