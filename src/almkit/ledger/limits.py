"""The trustees' limits on the mix."""

from collections.abc import Mapping
from typing import Annotated

import numpy as np
from pydantic import AfterValidator, Field

from almkit.errors import require_known
from almkit.market import Asset
from almkit.schema import Number, Spec
from almkit.solvers.region import Region


def _ordered(bounds: tuple[float, float]) -> tuple[float, float]:
    if max(map(abs, bounds)) > 3:
        raise ValueError("limits are decimals: write 0.35 for 35%")
    if bounds[0] > bounds[1]:
        raise ValueError(f"the lower limit {bounds[0]:g} is above the upper limit {bounds[1]:g}")
    return bounds


Bounds = Annotated[tuple[Number, Number], AfterValidator(_ordered)]


Turnover = Annotated[Number, Field(gt=0, le=2)]


class Limits(Spec):
    """The least and most that may be held, as shares of the fund. The fund is always fully invested."""

    each_asset: Bounds = (0.0, 1.0)
    """For every asset not named under `assets`. A negative lower limit allows short sales."""
    assets: dict[str, Bounds] = {}
    """[least, most] by asset."""
    classes: dict[str, Bounds] = {}
    """[least, most] by class."""
    turnover: Turnover | dict[str, Turnover] | None = None
    """The most that may be traded in an asset at one date, for strategies that plan their trades."""

    def turnovers(self, assets: Mapping[str, Asset]) -> np.ndarray:
        """Each asset's limit; infinite for none."""
        named = (
            self.turnover
            if isinstance(self.turnover, dict)
            else dict.fromkeys(assets, self.turnover or np.inf)
        )
        return np.array([named.get(name, np.inf) for name in assets])

    def region(self, assets: Mapping[str, Asset]) -> Region:
        """The mixes allowed, with weights in the order of `assets`."""
        classes = list(dict.fromkeys(asset.class_ for asset in assets.values() if asset.class_))
        for key, what, named, known in [
            ("assets", "asset", self.assets, list(assets)),
            ("turnover", "asset", self.turnover if isinstance(self.turnover, dict) else (), list(assets)),
            ("classes", "class", self.classes, classes),
        ]:
            require_known(what, named, known, f"limits.{key}")
        limits = []
        for name, row in zip(assets, np.eye(len(assets)), strict=True):
            key = f"assets.{name}" if name in self.assets else "each_asset"
            limits.append((key, row, self.assets.get(name, self.each_asset)))
        long_only = all(low >= 0 for _, _, (low, _) in limits)
        for name, bounds in self.classes.items():
            members = np.array([asset.class_ == name for asset in assets.values()], float)
            limits.append((f"classes.{name}", members, bounds))
        rows = []
        for key, row, (low, high) in limits:
            rows.append((-row, -low, f"limits.{key} at least {low * 100:g}%"))
            # Without short sales a cap of 100% says nothing, yet it would move the centre.
            if high < 1 or not long_only:
                rows.append((row, high, f"limits.{key} at most {high * 100:g}%"))
        matrix = np.array([row for row, _, _ in rows]).reshape(len(rows), len(assets))
        return Region(matrix, np.array([row[1] for row in rows]), tuple(row[2] for row in rows), long_only)
