"""The repricer of a formula, which has no effort to freeze."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

from xlpricer.deals.claim import Claim
from xlpricer.models.model import Model
from xlpricer.models.tangents import Tangents
from xlpricer.result import Result
from xlpricer.tolerance import Tolerance


@dataclass(frozen=True)
class FormulaRepricer:
    value: Callable[[Claim, Model], float]
    result: None = None
    is_simulated: bool = False

    @classmethod
    def of(cls, price: Callable[[Claim, Model, Tolerance], Result], tolerance: Tolerance) -> Self:
        return cls(lambda claim, model: price(claim, model, tolerance).price)

    def __call__(self, claim: Claim, model: Model) -> float:
        return self.value(claim, model)

    def changes(self, tangents: Tangents) -> None:
        """Another price costs no more."""
