"""Early exercise under a lognormal model, on the tuned lattice, with whatever curves and term structures it has."""

from typing import NamedTuple

from xlpricer.deals.claim import Claim
from xlpricer.lattice import frozen
from xlpricer.lattice.reduction import ReducedTrade, reduced_trade
from xlpricer.models.model import Model
from xlpricer.models.tangents import Tangents
from xlpricer.pricing.quoted import lognormal
from xlpricer.pricing.quoted.lognormal_law import Exercisable, exercisable, has_dividends
from xlpricer.result import Result
from xlpricer.runtime import costs
from xlpricer.tolerance import Tolerance

MODELS = lognormal.MODELS


def supports(claim: Claim, model: Model) -> bool:
    if not claim.exercise or not lognormal.has_lognormal_law(claim, model):
        return False
    if claim.exercise.times is None and has_dividends(claim, model):  # the moment before each would need a layer
        return False
    return frozen.can_follow(_reduced(exercisable(claim, model)))


def price(claim: Claim, model: Model, tolerance: Tolerance) -> Result:
    MODELS.require(model)
    option = exercisable(claim, model)
    return option.scaled(frozen.price(_reduced(option), option.per_unit(tolerance).allowed))


def freeze(claim: Claim, model: Model, tolerance: Tolerance) -> "LatticeRepricer":
    MODELS.require(model)
    option = exercisable(claim, model)
    lattice = frozen.FrozenLattice(_reduced(option), option.per_unit(tolerance).allowed)
    return LatticeRepricer(lattice, option.scaled(lattice.result))


def cost(claim: Claim, model: Model) -> float:
    return costs.CLAIM_NUMERICAL * len(claim.assets) ** 2


class LatticeRepricer(NamedTuple):
    lattice: frozen.FrozenLattice
    result: Result
    is_simulated: bool = False

    def __call__(self, claim: Claim, model: Model) -> float:
        MODELS.require(model)
        option = exercisable(claim, model)
        return option.units * self.lattice.value(_reduced(option))

    def changes(self, tangents: Tangents) -> None:
        """Each move is priced."""


def _reduced(option: Exercisable) -> ReducedTrade:
    return reduced_trade(option.trade, [option.trade.payoff.strike]).under(option.terms)
