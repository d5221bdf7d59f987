"""What an engine of claims must give. Values are in the claim's currency, as of today, and an error is a bound.

Engines lie in lower layers and do not import this. mypy holds them to it where `quoted/claims.py` lists them.
"""

from typing import Protocol, runtime_checkable

from xlpricer.deals.claim import Claim
from xlpricer.models.model import Model, Served
from xlpricer.models.tangents import Tangents
from xlpricer.result import Result
from xlpricer.runtime.arrays import Array
from xlpricer.tolerance import Tolerance


class Repricer(Protocol):
    """One claim's value with the engine's effort frozen, so that it is smooth in the terms and the market."""

    def __call__(self, claim: Claim, model: Model) -> float: ...

    @property
    def result(self) -> Result | None:
        """That of the claim that was frozen, if freezing gave it."""

    @property
    def is_simulated(self) -> bool:
        """Whether its differences are noisy, and so need wide bumps."""

    def changes(self, tangents: Tangents) -> Array | None:
        """The first-order change in the frozen claim's value along each move. None if each move must be priced."""


@runtime_checkable
class Sampled(Protocol):
    """A repricer that also gives its two answers as `montecarlo.samples`, which show a Greek's error."""

    def samples(self, claim: Claim, model: Model) -> Array: ...

    def sampled_changes(self, tangents: Tangents) -> Array | None: ...


class ClaimEngine(Protocol):
    """A module such as `xlpricer.pde`, or an object. The last three methods take only what it `supports`."""

    @property
    def MODELS(self) -> Served:
        """Under any other it supports nothing, and refuses to give a number."""

    def supports(self, claim: Claim, model: Model) -> bool: ...

    def price(self, claim: Claim, model: Model, tolerance: Tolerance) -> Result: ...

    def freeze(self, claim: Claim, model: Model, tolerance: Tolerance) -> Repricer | None:
        """None if its value is not smooth, which leaves the Greeks to the next engine."""

    def cost(self, claim: Claim, model: Model) -> float:
        """Roughly the seconds of one price, from a count of the work."""


@runtime_checkable
class WithFlows(Protocol):
    """An engine that keeps the dates apart. None from either method leaves the claim to the next engine."""

    def flows(self, claim: Claim, model: Model, tolerance: Tolerance) -> tuple[Array, Array] | None:
        """The chance of reaching each date, and the payment expected on it."""

    def flows_cost(self, claim: Claim, model: Model) -> float | None:
        """Roughly their seconds."""


@runtime_checkable
class SometimesLastResort(Protocol):
    def is_last_resort(self, claim: Claim) -> bool:
        """Whether any other engine's price is to be preferred, whatever the errors."""


# These two let the cost of a book's risk be counted before anything is frozen.


@runtime_checkable
class SometimesRough(Protocol):
    """An engine whose `freeze` may give None."""

    def is_smooth(self, claim: Claim, model: Model) -> bool:
        """False if it will."""


@runtime_checkable
class WithAdjoint(Protocol):
    def has_adjoint(self, claim: Claim, model: Model) -> bool:
        """Whether the claim's repricer will give its `changes`."""
