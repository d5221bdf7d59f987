"""From correlated Brownian motions to the drivers' logs, step by step on a grid of times."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from xlpricer.runtime.arrays import Array


class Evolved(NamedTuple):
    """`logs` is ln X as [driver, time, path].

    `stds` is each step's standard deviation, half way along it, as [driver, step, path or 1]. `skews` is the slope of
    its log against ln X there, and None if that is 0. Under local volatility both are given only on request.

    Under local correlation, `of_product` gives those two for a product of the drivers, from its powers and the logs.
    Steps that `keep_tape` leave in `tape` what their adjoint reads.
    """

    logs: Array
    stds: Array
    skews: Array | None
    of_product: Callable[[Array, Array], Array] | None = None
    tape: tuple[Array, ...] = ()


class Dynamics(Protocol):
    def evolve(self, motions: Array, with_stds: bool) -> Evolved: ...
