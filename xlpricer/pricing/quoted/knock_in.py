"""A knock-in by parity: the same legs with no barrier, straight from the smile, less their knock-out."""

from dataclasses import dataclass, replace

import numpy as np

from xlpricer.closed import smile
from xlpricer.deals.claim import Claim, Leg, LegKind
from xlpricer.models.model import Model, Served
from xlpricer.models.tangents import Tangents
from xlpricer.pricing.engine import ClaimEngine, Repricer, SometimesRough, WithAdjoint, WithFlows
from xlpricer.result import Result
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.errors import LimitError
from xlpricer.tolerance import Tolerance


@dataclass(frozen=True)
class ByParity:
    """An engine of knock-ins, made from one of knock-outs."""

    engine: ClaimEngine

    @property
    def MODELS(self) -> Served:
        return self.engine.MODELS

    def supports(self, claim: Claim, model: Model) -> bool:
        if not (claim.barrier and claim.barrier.knocks_in and smile.has_formula(_plain(claim))):
            return False
        return bool(claim.notionals[-1] or not claim.barrier.rebate) and self.engine.supports(knocked_out(claim), model)

    def price(self, claim: Claim, model: Model, tolerance: Tolerance) -> Result:
        plain = smile.price(_plain(claim), model, tolerance)
        out = self.engine.price(knocked_out(claim), model, tolerance)
        if out.error > (allowed := tolerance.allowed(plain.price - out.price)):  # a share of the knock-out was too much
            out = self.engine.price(knocked_out(claim), model, Tolerance(0.0, allowed))
        return _by_parity(plain, out)

    def is_smooth(self, claim: Claim, model: Model) -> bool:
        return not isinstance(self.engine, SometimesRough) or self.engine.is_smooth(knocked_out(claim), model)

    def has_adjoint(self, claim: Claim, model: Model) -> bool:
        return isinstance(self.engine, WithAdjoint) and self.engine.has_adjoint(knocked_out(claim), model)

    def freeze(self, claim: Claim, model: Model, tolerance: Tolerance) -> Repricer | None:
        plain, out = (
            smile.price(_plain(claim), model, tolerance),
            self.engine.freeze(knocked_out(claim), model, tolerance),
        )
        if out is not None:
            allowed = tolerance.allowed(plain.price - out.result.price) if out.result else tolerance.floor
            if allowed and (out.result is None or out.result.error > allowed):
                out = self.engine.freeze(knocked_out(claim), model, Tolerance(0.0, allowed))
        return None if out is None else ParityRepricer(claim, out, out.result and _by_parity(plain, out.result))

    def flows(self, claim: Claim, model: Model, tolerance: Tolerance) -> tuple[Array, Array] | None:
        """A knock-in reaches every date."""
        if not isinstance(self.engine, WithFlows):
            return None
        try:
            allowed = tolerance.allowed(self.price(claim, model, tolerance).price)
        except LimitError:
            return None
        if (out := self.engine.flows(knocked_out(claim), model, Tolerance(0.0, allowed))) is None:
            return None
        chances, plain = smile.flows(_plain(claim), model, tolerance)
        return chances, plain - out[1]

    def flows_cost(self, claim: Claim, model: Model) -> float | None:
        return self.engine.flows_cost(claim, model) if isinstance(self.engine, WithFlows) else None

    def cost(self, claim: Claim, model: Model) -> float:
        return self.engine.cost(claim, model)


@dataclass(frozen=True)
class ParityRepricer:
    claim: Claim
    knock_out: Repricer
    result: Result | None

    def __call__(self, claim: Claim, model: Model) -> float:
        return float(smile.Legs([_plain(claim)]).values(model)[0][0]) - self.knock_out(knocked_out(claim), model)

    @property
    def is_simulated(self) -> bool:
        return self.knock_out.is_simulated

    def changes(self, tangents: Tangents) -> Array | None:
        if (out := self.knock_out.changes(tangents)) is None:
            return None
        return smile.Legs([_plain(self.claim)]).changes(tangents)[:, 0] - out


def _by_parity(plain: Result, out: Result) -> Result:
    return replace(out, price=plain.price - out.price, error=plain.error + out.error)


def _plain(claim: Claim) -> Claim:
    return replace(claim, barrier=None)


def knocked_out(claim: Claim) -> Claim:
    """A rebate for no touch is cash that the barrier knocks out, so it is taken off the last date's legs."""
    assert claim.barrier and claim.legs
    legs = claim.legs
    if claim.barrier.rebate:
        cash = np.zeros(len(claim.times))
        cash[-1] = -claim.barrier.rebate / claim.notionals[-1]
        legs = (*legs, Leg(LegKind.CASH, np.zeros(len(cash)), cash))
    return replace(claim, legs=legs, barrier=replace(claim.barrier, knocks_in=False, rebate=0.0))
