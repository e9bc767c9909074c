"""The study file."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, ValidatorFunctionWrapHandler, WrapValidator, model_validator

from almkit.errors import InputError, located, unknown
from almkit.fund import Backtest, Funding, Projection, Scheme, Stress
from almkit.liabilities import Benefits, GivenCashFlows, GivenReturns, Members, Population, ThreeGroups
from almkit.market import Asset, Assumptions, Currency, History, YieldCurve
from almkit.redesign import Redesign
from almkit.scenarios import Bootstrap, FromAssumptions, PathsFile, System, TreeFile, Var
from almkit.scenarios.source import MarketModel
from almkit.schema import Spec
from almkit.strategies import Limits, Strategy
from almkit.strategies.catalogue import BuiltIn
from almkit.strategies.screen import Scores, Screen
from almkit.tables import sizes
from almkit.tables.encoding import as_utf8
from almkit.tables.source import Source


def _own_class(value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
    """From Python, a user's own strategy or market model stands as it is."""
    return value if isinstance(value, Strategy | MarketModel) else handler(value)


AnyStrategy = Annotated[BuiltIn, Field(discriminator="method"), WrapValidator(_own_class)]
AnyModel = Annotated[
    FromAssumptions | Bootstrap | Var | System | PathsFile | TreeFile,
    Field(discriminator="model"),
    WrapValidator(_own_class),
]
AnyLiabilities = Annotated[
    GivenReturns | ThreeGroups | Members | GivenCashFlows | Population, Field(discriminator="model")
]


class Study(Spec):
    """A scheme, its markets and its limits. The sections present decide the work."""

    title: str = "Asset-liability study"
    about_data: str = ""
    """Shown in the report: where the data come from, and which are made up."""
    seed: Annotated[int, Field(ge=0)] = 0
    history: History | None = None
    curves: dict[str, YieldCurve] = {}
    assumptions: Assumptions | None = None
    scenarios: AnyModel | None = None
    currencies: dict[str, Currency] = {}
    assets: dict[str, Asset] = {}
    scheme: Scheme = Scheme()
    liabilities: AnyLiabilities | None = None
    benefits: Benefits | None = None
    funding: Funding = Funding()
    limits: Limits = Limits()
    scores: Scores | None = None
    screen: Screen | None = None
    strategies: dict[str, AnyStrategy] = {}
    backtest: Backtest | None = None
    projection: Projection | None = None
    redesign: Redesign | None = None
    stress: dict[str, Stress] = {}
    sensitivities: dict[str, dict[str, Any]] = {}
    """Named changes to the study. Each holds the keys to change, and under `remove` those to delete."""
    _file: Path | None = None
    _warnings: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _sections_fit(self) -> Self:
        if not (self.strategies or self.liabilities or self.scenarios):
            raise ValueError("there is nothing to do: add [strategies], [liabilities] or [scenarios]")
        if self.strategies and not (self.history or self.assumptions or self.scenarios):
            raise ValueError(
                "[strategies] needs a view of markets: add [history], [assumptions] or [scenarios]"
            )
        if (self.scores and not self.screen) or (self.screen and not self.strategies):
            raise ValueError("[scores] needs a [screen], and that needs [strategies]")
        if self.backtest and not self.history:
            raise ValueError("[backtest] needs [history]")
        if self.projection and not (self.strategies and (self.assumptions or self.scenarios)):
            raise ValueError(
                '[projection] needs [strategies], and [assumptions] or [scenarios], such as model = "bootstrap"'
            )
        if self.history and self.scheme.date:
            raise ValueError("scheme.date: today is the end of the history; set history.end instead")
        if self.strategies and not self.assets:
            raise ValueError("[strategies] needs [assets] to choose from")
        if self.backtest and not self.strategies:
            raise ValueError("[backtest] needs [strategies] to test")
        if self.redesign and not (self.benefits and self.strategies and (self.assumptions or self.scenarios)):
            raise ValueError("[redesign] needs [benefits], [strategies], and [scenarios] or [assumptions]")
        if self.redesign and any(strategy.hedge for strategy in self.strategies.values()):
            raise ValueError("[redesign] cannot carry a leveraged `hedge`")
        if self.benefits and not (self.redesign or isinstance(self.liabilities, Members)):
            raise ValueError('[benefits] is for [redesign], or liabilities with model = "members"')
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

    @classmethod
    def load(cls, path: str | Path) -> Self:
        """Read a study file. The files that it names are found relative to it."""
        path = Path(path)
        with located(path.name):
            text, code_page = as_utf8(sizes.read_bytes(path, sizes.STUDY_BYTES))
            try:
                values = tomllib.loads(text.decode())
            except (ValueError, RecursionError) as error:
                raise InputError(
                    f"it is not valid TOML: {error}.{_toml_hint(text.decode(), error)}"
                ) from error
        study = cls.parse(values, folder=path.resolve().parent)
        study._file = path.resolve()
        if code_page:
            study._warnings = (f"{path.name} is not Unicode, and was read as {code_page}. Save it as UTF-8.",)
        return study

    def changed(self, changes: Mapping[str, Any]) -> Self:
        """A copy with some keys changed, after deleting the dotted keys listed under `remove`."""
        changes = dict(changes)
        values = _plain(self)
        removals = changes.pop("remove", [])
        for key in removals if isinstance(removals, list) else [removals]:
            _remove(values, str(key))
        study = self.parse(_merged(values, changes), folder=self._file.parent if self._file else Path.cwd())
        study._file = self._file
        return study

    def stated(self) -> dict[str, Any]:
        """Nested tables, as a study file would hold them."""
        return _plain(self)

    def sources(self) -> list[Source]:
        """The study's own file, and every file or DataFrame that it names."""
        own = [Source(self._file.name, self._file)] if self._file else []
        return [*own, *_sources(_plain(self))]


def _toml_hint(text: str, error: Exception) -> str:
    """Advice on the slips that Windows and word processors invite."""
    number = re.search(r"line (\d+)", str(error))
    line = text.split("\n")[int(number[1]) - 1] if number else ""
    if "\\" in line:
        return " Write a path with / instead of a backslash."
    if re.search("[“”‘’\xa0]", line):
        return " Use straight quotation marks and ordinary spaces."
    return " Write a decimal with a point." if re.search(r"=\s*\d+,\d", line) else ""


def _plain(value: Any) -> Any:
    """Nested tables as a study file would hold them. A user's own strategy stays an object."""
    if isinstance(value, Spec) and type(value).__module__.startswith("almkit."):
        value = value.given()
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return {key: _plain(item) for key, item in value.items()} if isinstance(value, dict) else value


def _sources(value: Any) -> Iterator[Source]:
    if isinstance(value, Source):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _sources(item)


def _remove(values: Any, key: str) -> None:
    if isinstance(values, dict) and key in values:
        del values[key]
        return
    head, _, rest = key.partition(".")
    if not isinstance(values, dict) or head not in values:
        raise InputError(f"remove: {unknown('key', head, values if isinstance(values, dict) else ())}")
    _remove(values[head], rest)


def _merged(values: Any, changes: Any) -> Any:
    """Tables merge key by key. A mix, or a table with another method or model, replaces the old one."""
    if isinstance(values, Spec) and isinstance(changes, Mapping) and "method" not in changes:
        return type(values).parse(_merged(values.given(), changes))
    if not (isinstance(values, dict) and isinstance(changes, Mapping)):
        return changes
    if any(changes.get(tag, values.get(tag)) != values.get(tag) for tag in ("method", "model")):
        return changes
    whole = ("weights", "shares", "reference")
    return values | {
        key: change if key in whole else _merged(values.get(key), change) for key, change in changes.items()
    }
