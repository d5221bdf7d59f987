"""Rotations of the factors. The first is integrated exactly, so it should cross the exercise boundary squarely."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dsyevd

from xlpricer.arrays import Array

_TAIL = 4.0  # deviations out at which the boundary is probed
_NO_VARIANCE = 1e-15


class Frame(NamedTuple):
    """The terms' loadings on the `first` factor and on the `rest` (a row each), and how hard each of those is.

    A Gauss-Hermite rule's error along an axis falls by about a factor exp(-1 / difficulty) with each node.
    """

    first: Array
    rest: Array
    difficulty: list[float]


class Boundary:
    """Where the terms received balance the terms paid, seen from the forwards."""

    def __init__(self, amounts: Array, loadings: Array) -> None:
        sides = np.array([np.maximum(amounts, 0.0), np.maximum(-amounts, 0.0)])
        self.shares = sides / sides.sum(axis=1, keepdims=True)
        received, paid = self.shares @ loadings
        self.normal = received - paid
        # Any portfolio can be the unit of account. This one centres the grid between the two sides.
        self.loadings = loadings - (received + paid) / 2
        self.noise = _NO_VARIANCE * float(np.vdot(loadings, loadings))
        self.weighted = self.loadings * np.sqrt(self.shares.sum(axis=0) + 0.1 / len(amounts))[:, None]

    def natural(self) -> Frame:
        """Choi's choice: the first factor is the boundary's normal at the forwards."""
        return self.frame(self.normal if self.normal @ self.normal > self.noise else self.principal_axes()[0])

    def alternatives(self) -> Iterator[Frame]:
        """Frames for a boundary that turns far from its normal at the forwards."""
        seen = [self.normal / max(np.linalg.norm(self.normal), 1e-300)]
        for direction in (self._central(_TAIL), self._central(20 * _TAIL), self.principal_axes()[0]):
            if direction is not None and max(abs(direction @ other) for other in seen) < 0.999:
                seen.append(direction)
                yield self.frame(direction)

    def principal_axes(self) -> Array:
        return dsyevd(self.weighted.T @ self.weighted)[1].T[::-1]

    def frame(self, direction: Array) -> Frame:
        direction = direction / np.sqrt(direction @ direction)
        across = self.weighted - np.multiply.outer(self.weighted @ direction, direction)
        variances, axes, _ = dsyevd(across.T @ across)
        count = min(len(direction) - 1, sum(variance > self.noise for variance in variances.tolist()))
        rest = axes.T[::-1][:count] @ self.loadings.T
        first = self.loadings @ direction
        return Frame(first, rest, self._difficulty(first, rest))

    def bend(self, frame: Frame) -> float:
        """The boundary's worst curvature in the tails: along an outer axis, or towards any one term."""
        towards = frame.rest.T / np.maximum(np.linalg.norm(frame.rest, axis=0), 1e-300)[:, None]
        return float(self._bends(frame.first, np.concatenate([frame.rest, towards @ frame.rest])).max())

    def _bends(self, first: Array, rest: Array) -> Array:
        """For each row of loadings, about how far it moves the root, over the square of the distance along it."""
        received, paid = (self.shares @ first).tolist()
        loads = first.tolist()
        slope = max(received - paid, 0.1 * (max(loads) - min(loads)), 1e-150)
        growth = np.exp(_TAIL * rest)
        moves = np.abs(np.log(np.array([growth, 1 / growth]) @ self.shares.T)).sum(axis=2)
        return np.maximum(moves[0], moves[1]) / (_TAIL * _TAIL * slope)

    def _difficulty(self, first: Array, rest: Array) -> list[float]:
        """From how each axis bends the boundary, and from how far apart it drives the terms."""
        axes = zip(self._bends(first, rest).tolist(), rest.tolist(), strict=True)
        scales = [bend + (max(loads) - min(loads)) ** 2 / 8 for bend, loads in axes]
        return [1 / math.log1p(1 / min(max(scale, 1e-30), 2.0)) for scale in scales]

    def _central(self, distance: float) -> Array | None:
        """The direction closest to all the boundary's normals, where each term in turn has soared or collapsed."""
        from scipy.optimize import nnls

        lengths = np.linalg.norm(self.loadings, axis=1, keepdims=True)
        places = distance * self.loadings / np.maximum(lengths, 1e-300)
        logs = np.concatenate([places, -places]) @ self.loadings.T
        sides = []
        for shares in self.shares:
            own = logs[:, shares > 0] + np.log(shares[shares > 0])
            mix = np.exp(own - own.max(axis=1, keepdims=True))
            sides.append(mix / mix.sum(axis=1, keepdims=True) @ self.loadings[shares > 0])
        normals = np.concatenate([sides[0] - sides[1], [self.normal]])
        normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
        # The point of their convex hull that is nearest to 0. If it is 0, they face every way.
        system = np.concatenate([normals.T, np.ones((1, len(normals)))])
        try:
            nearest = nnls(system, np.eye(len(system))[-1], maxiter=30 * len(normals))[0] @ normals
        except RuntimeError:
            return None
        length = np.linalg.norm(nearest)
        return nearest / length if length > 1e-3 else None
