"""Random shocks, and the two ways of taming their sampling error."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from almkit.arrays import Array
from almkit.scenarios.tree import Layer
from almkit.solvers.mean_risk import matrix_root


@dataclass(frozen=True)
class Shocks:
    """Zero-mean shocks with a given covariance: normal, or jointly Student t."""

    covariance: Array
    degrees_of_freedom: float | None = None

    @cached_property
    def root(self) -> Array:
        """(shocks, rank). Rank is judged on correlations, since the shocks' sizes differ widely."""
        if not self.covariance.size:
            return self.covariance
        sizes = np.sqrt(np.diag(self.covariance))
        scale = np.where(sizes > 0, sizes, 1)
        return (matrix_root(self.covariance / np.outer(scale, scale)) * sizes).T

    @property
    def symmetric(self) -> bool:
        """Whether each draw is as likely as its opposite, whatever came before."""
        return True

    def over(self, steps: int) -> "Shocks":
        """The moments of the sum of so many steps' shocks, divided by the root of their number."""
        return self

    def draw(self, random: np.random.Generator, count: int) -> Iterator[Array]:
        """One (shocks, count) array a step, without end."""
        while True:
            shocks = self.root @ random.standard_normal((self.root.shape[1], count))
            if self.degrees_of_freedom:
                shocks *= np.sqrt(
                    (self.degrees_of_freedom - 2) / random.chisquare(self.degrees_of_freedom, count)
                )
            yield shocks

    def matched(self, shocks: Array, weights: Array) -> Array:
        """Groups of shocks, (groups, shocks, members), with the model's mean and covariance.

        A group with too few members to span the shocks gets the right means and variances only. If that
        would part shocks that are exactly tied, it is scaled as a whole, to the right variance on average.
        """
        centred = shocks - shocks @ weights[..., None]
        variances = (centred**2) @ weights[..., None]
        sizes = np.sqrt(np.diag(self.covariance))[:, None]
        matched = centred * np.divide(
            sizes, np.sqrt(variances), out=np.zeros_like(variances), where=variances > 0
        )
        rank = self.root.shape[1]
        scale = np.where(sizes > 0, sizes, 1)
        whiten = np.linalg.pinv(self.root / scale)
        white = whiten @ (centred / scale)
        if rank < np.count_nonzero(sizes):
            untied = (matched - self.root @ whiten @ (matched / scale)) / scale
            parted = np.abs(untied).max(axis=(1, 2)) > 1e-6
            spread = (variances[parted] / scale**2).sum(axis=1, keepdims=True) / np.count_nonzero(sizes)
            matched[parted] = centred[parted] / np.sqrt(spread)
        if shocks.shape[-1] > rank > 0:
            values, vectors = np.linalg.eigh((white * weights[:, None]) @ white.mT)
            full = values[:, 0] > 1e-9 * values[:, -1]
            inverse_root = (vectors[full] / np.sqrt(values[full])[:, None]) @ vectors[full].mT
            matched[full] = self.root @ inverse_root @ white[full]
        return matched


@dataclass(frozen=True)
class Siblings:
    """A layer's families, gathered by their number of children."""

    members: list[np.ndarray]
    """Each (families, children)."""
    probability: Array

    @classmethod
    def of(cls, layer: Layer) -> Self:
        """A layer's families of two or more, grouped by their size."""
        counts = np.bincount(layer.parent)
        firsts = np.cumsum(counts) - counts
        return cls(
            [firsts[counts == n, None] + np.arange(n) for n in np.unique(counts) if n > 1], layer.probability
        )

    def mirror(self, shocks: Array) -> None:
        """Make the second half of each family the opposite of the first. Arrays end in the nodes."""
        for members in self.members:
            half = members.shape[1] // 2
            shocks[..., members[:, half : 2 * half]] = -shocks[..., members[:, :half]]

    def match(self, shocks: Array, law: Shocks) -> None:
        """Match the moments of the whole stage's shocks, (steps, shocks, nodes), within each family."""
        root_steps = np.sqrt(len(shocks))
        law = law.over(len(shocks))
        for members in self.members:
            weights = self.probability[members]
            family = shocks[:, :, members]
            family -= (family * weights).sum(axis=-1, keepdims=True)
            total = family.sum(axis=0) / root_steps
            matched = law.matched(total.swapaxes(0, 1), weights).swapaxes(0, 1)
            shocks[:, :, members] = family + (matched - total) / root_steps
