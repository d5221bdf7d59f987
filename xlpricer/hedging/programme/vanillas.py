"""Forwards, calls and puts on paths, all in a few matrix products.

In the reporting currency a leg pays on A - K x B, where A is the price there of its asset and B that of its strike's
currency. Both are prices that the exposures mostly need anyway.
"""

from collections.abc import Callable, Iterable

import numpy as np
from scipy import sparse

from xlpricer.deals.claim import Claim, LegKind
from xlpricer.hedging.programme.sums import Mix
from xlpricer.market import QuotedMarket
from xlpricer.montecarlo.paths.joint import LATE, Observation
from xlpricer.runtime.arrays import Array

SIGNS = {LegKind.CALL: 1.0, LegKind.PUT: -1.0, LegKind.FORWARD: 1.0}


def is_vanilla(claim: Claim) -> bool:
    return (
        claim.is_plain
        and claim.fx is None
        and claim.legs is not None
        and all(leg.kind in SIGNS for leg in claim.legs)
        and np.array_equal(claim.deliveries, claim.payments)
        and bool((claim.payments - claim.times <= LATE).all())
    )


class Vanillas:
    """Each claim comes with the numbers of its dates. `row` gives the place of an observation among all."""

    def __init__(
        self, claims: Iterable[tuple[Claim, range]], market: QuotedMarket, row: Callable[[Observation], int]
    ) -> None:
        legs = []  # each leg on each date: the date's number, A, B, the sign, K, the amount, and if optional
        for claim, numbers in claims:
            asset = market.asset(claim.assets[0])
            for date, (time, paid) in enumerate(zip(claim.times.tolist(), claim.payments.tolist(), strict=True)):
                rows = [row(Observation(name, time, paid)) for name in (asset.base or asset.name, asset.currency)]
                for kind, strikes, amounts in claim.legs or ():
                    amount = amounts[date] * claim.notionals[date]
                    legs.append((numbers[date], *rows, SIGNS[kind], strikes[date], amount, kind != LegKind.FORWARD))
        self._legs = np.array(legs, float).reshape(-1, 7)
        self.options = int(self._legs[:, -1].sum())

    def into(self, mix: Mix, reading: sparse.csr_array) -> Callable[[Array], Array]:
        """From a block's prices to the mix of the observed ones and of these claims. `reading` gives the observed."""
        dates, assets, currencies = self._legs.T[:3].astype(np.int64)
        signs, strikes, amounts, optional = self._legs.T[3:]
        each, options = np.arange(len(dates)), np.flatnonzero(optional)
        places, shape = (np.tile(each, 2), np.append(assets, currencies)), (len(dates), reading.shape[0])
        gains = sparse.csr_array((np.append(signs, -signs * strikes), places), shape=shape)
        totals = mix.dates @ sparse.csr_array((amounts, (dates, each)), shape=(mix.dates.shape[1], len(dates)))
        linear = (mix.prices + totals[:, optional == 0] @ gains[optional == 0]) @ reading
        gains, totals = gains[options] @ reading, totals[:, options]

        def payments(levels: Array) -> Array:
            exercised = gains @ levels
            return linear @ levels + totals @ np.maximum(exercised, 0.0, out=exercised)

        return payments
