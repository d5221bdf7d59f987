"""The largest or smallest of up to three terms, such as two assets and cash (Stulz 1982)."""

import math

import numpy as np

from xlpricer.closed.normal import bivariate_cdf, cdf, pdf, score
from xlpricer.closed.terms import ROUNDING, Risk, Terms, Value


def extreme(terms: Terms, side: float, with_risk: bool) -> Value:
    """The value of the largest term if `side` is 1, or of the smallest if it is -1. No two terms move as one."""
    amounts, count = terms.amounts, len(terms.amounts)
    logs = [math.log(amount) for amount in amounts]
    exposure = []
    curvature = np.zeros((count, count)) if with_risk else None
    for own in range(count):
        # With this term as the unit, `leads` are the scores of its beating each rival.
        rivals = [other for other in range(count) if other != own]
        spreads = [math.sqrt(terms.ratio_variance(own, other)) for other in rivals]
        leads = [
            side * (score(logs[own] - logs[other], spread) + spread / 2)
            for other, spread in zip(rivals, spreads, strict=True)
        ]
        if count == 3:
            corr = _angle(spreads[0], spreads[1], math.sqrt(terms.ratio_variance(*rivals)))
            exposure.append(amounts[own] * bivariate_cdf(leads[0], leads[1], corr))
        else:
            exposure.append(amounts[own] * (cdf(leads[0]) if rivals else 1.0))
        if curvature is None:
            continue
        for place, other in enumerate(rivals):
            tie = side * amounts[own] * pdf(leads[place]) / spreads[place] if spreads[place] else 0.0
            if count == 3 and tie:
                tie *= cdf(score(leads[1 - place] - corr * leads[place], math.sqrt(1 - corr * corr)))
            # Each tie is met from both of its sides, which agree except on a kink.
            curvature[own, other] -= tie / 2
            curvature[other, own] -= tie / 2
    risk = None if curvature is None else Risk(np.array(exposure), curvature - np.diag(curvature.sum(axis=1)))
    return Value(sum(exposure), ROUNDING * sum(amounts), "stulz", risk)


def _angle(one: float, other: float, opposite: float) -> float:
    """The correlation of two log ratios, by the law of cosines on their deviations and their difference's."""
    if not one * other:
        return 0.0
    corr = (one**2 + other**2 - opposite**2) / (2 * one * other)
    return corr if abs(corr) < 1 - 1e-14 else math.copysign(1.0, corr)
