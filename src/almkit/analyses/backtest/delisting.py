"""What a fund does when an asset vanishes between two decisions."""

from dataclasses import dataclass, field, replace

import numpy as np

from almkit.arrays import Array
from almkit.errors import NoSolutionError
from almkit.solvers.nearest import nearest_mix
from almkit.solvers.region import Region

_BREACH = "an asset was delisted, and no mix of the rest keeps within the limits until the next decision."
_MOVED = (
    "an asset was delisted, and scaling up the rest breaks a limit, so the nearest mix within them is used."
)
_EMPTY = "all of the mix was delisted, so the fund is spread over the other assets until the next decision."
_NONE = "all that the screen admits was delisted, so the fund holds other assets until the next decision."


@dataclass
class Survivors:
    """Mixes of the assets that are still listed, under one decision's screen and limits."""

    region: Region
    """On all the assets."""
    admitted: np.ndarray
    """Places among them."""
    notes: list[str] = field(default_factory=list)
    _targets: dict[bytes, Array] = field(default_factory=dict)

    def target(self, mix: Array, listed: np.ndarray) -> Array:
        """The rest of a mix scaled up, as far as the limits allow."""
        if not mix[~listed].any():
            return mix
        key = mix.tobytes() + listed.tobytes()
        if key not in self._targets:
            self._targets[key] = self._within(self._scaled(mix, listed), self._as_met_by(mix), listed)
        return self._targets[key]

    def reinvested(self, held: Array, mix: Array, listed: np.ndarray) -> Array:
        """The shares `held`, with what vanished assets left spread over the rest of the mix, and nothing else sold."""
        kept = held * listed
        proceeds = held[~listed].sum()
        spread = kept + proceeds * self.target(mix, listed)
        if proceeds <= 0:
            return spread
        region = self._as_met_by(held, mix)
        return self._within(
            spread, region.with_rows(-np.eye(len(held)), -np.minimum(kept, spread), "no sales"), listed
        )

    def _open(self, listed: np.ndarray) -> np.ndarray:
        return self.admitted[listed[self.admitted]]

    def _as_met_by(self, *mixes: Array) -> Region:
        """A breach that was there before the delisting may stay, but not grow."""
        reached = [self.region.rows @ mix for mix in mixes]
        return replace(self.region, bounds=np.max([self.region.bounds, *reached], axis=0))

    def _scaled(self, mix: Array, listed: np.ndarray) -> Array:
        kept = mix * listed
        if not kept.sum() > 1e-9:
            places = self._open(listed)
            self.notes.append(_EMPTY if places.size else _NONE)
            kept = np.zeros(len(mix))
            kept[places if places.size else listed] = 1
        return kept / kept.sum()

    def _within(self, mix: Array, region: Region, listed: np.ndarray) -> Array:
        places = np.union1d(self._open(listed), np.flatnonzero(mix))
        region = region.among(places)
        if not region.broken_by(mix[places]):
            return mix
        nearest = np.zeros(len(mix))
        try:
            nearest[places] = nearest_mix(mix[places], region)
        except NoSolutionError:
            self.notes.append(_BREACH)
            return mix
        self.notes.append(_MOVED)
        return nearest
