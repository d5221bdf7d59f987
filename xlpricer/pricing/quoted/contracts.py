"""The value of one contract: its claims and known payments, held to the deal's tolerance."""

import math
from collections.abc import Sequence
from dataclasses import replace

from xlpricer.deals import Contract
from xlpricer.models.model import Model
from xlpricer.pricing.quoted.claims import allowed_error, in_own_currency, price_claim
from xlpricer.pricing.quoted.settings import Settings
from xlpricer.result import Result
from xlpricer.runtime import warnings
from xlpricer.runtime.errors import LimitError
from xlpricer.tolerance import Tolerance, is_too_rough
from xlpricer.trade import EARLY_EXERCISE_TOLERANCE, EUROPEAN_TOLERANCE

FLOOR = 0.2e-4  # of what is traded
LOOSEST = 0.1
KNOWN = "known payments"


def tolerance_of(contract: Contract, settings: Settings) -> Tolerance:
    """The floor moves in step with a share that the user sets. A script's comes from its simulation."""
    default = EARLY_EXERCISE_TOLERANCE if contract.deal.has_choice else EUROPEAN_TOLERANCE
    share = settings.tolerance or default
    return Tolerance(share, 0.0 if contract.deal.type == "script" else FLOOR * contract.scale * share / default)


def known_value(contract: Contract, model: Model) -> float:
    return math.fsum(each.amount * model.market.discount(contract.currency, each.time) for each in contract.known)


def value(contract: Contract, model: Model, settings: Settings, judged: bool = True) -> Result:
    """In the paying currency. If `judged`, a result outside its tolerance warns, and one far outside is refused."""
    tolerance, count = tolerance_of(contract, settings), max(len(contract.claims), 1)
    with warnings.collected() as given:
        result, gross = _sum(contract, model, settings, tolerance._replace(floor=tolerance.floor / count))
        allowed = allowed_error(result, tolerance, contract.deal.type == "script")
        offsetting = gross > 1.05 * abs(result.price) or (count > 1 and result.error < 2 * allowed)
        if result.error > allowed > 0 and offsetting and not settings.paths:  # a share of each part was too much
            result, _ = _sum(contract, model, settings, Tolerance(allowed / (2 * gross or 1.0), allowed / (2 * count)))
    given += filter(None, [result.warning])
    if judged and not settings.paths and result.error > allowed:
        given.append(missed(result, allowed, tolerance.share))
    return replace(result, warning=" ".join(given) or None)


def _sum(contract: Contract, model: Model, settings: Settings, tolerance: Tolerance) -> tuple[Result, float]:
    """The net value, and the sum of the claims' sizes."""
    results = []
    for converted in contract.claims:
        claim, rate = in_own_currency(converted, model.market)
        own = tolerance._replace(floor=tolerance.floor / rate)
        results.append(scaled(price_claim(claim, model, own, settings), rate))
    whole = total(results)
    return replace(whole, price=whole.price + known_value(contract, model)), sum(abs(each.price) for each in results)


def scaled(result: Result, rate: float) -> Result:
    """In another currency."""
    if rate == 1.0:
        return result
    money = ("standard deviation", "standard error", "bias", "lower bound", "upper bound")
    details = {key: float(each) * rate if key in money else each for key, each in result.details.items()}
    return replace(result, price=result.price * rate, error=result.error * rate, details=details)


def total(results: Sequence[Result]) -> Result:
    """Errors add up, since results may share their paths."""
    if len(results) == 1:
        return results[0]
    stds = [float(each.details["standard deviation"]) for each in results if "standard deviation" in each.details]
    return Result(
        math.fsum([each.price for each in results]),
        math.fsum([each.error for each in results]),
        ", ".join(dict.fromkeys([each.method for each in results])) or KNOWN,
        max([each.steps for each in results if each.steps], default=None),
        max([each.paths for each in results if each.paths], default=None),
        " ".join(dict.fromkeys([each.warning for each in results if each.warning])) or None,
        {"standard deviation": max(stds)} if stds else {},
    )


def missed(result: Result, allowed: float, share: float) -> str:
    """The warning, unless it is a refusal."""
    times = result.error / allowed if allowed else math.inf
    unit = 10.0 ** math.floor(math.log10(min(share * times, 1.0)))
    enough = math.ceil(1.2 * min(share * times, 1.0) / unit) * unit
    text = f"the value may be off by {result.error:.2g}, where {allowed:.2g} is allowed."
    if enough <= LOOSEST:
        text += f" To accept that, use tolerance={enough:.2g}."
    if is_too_rough(result.price, result.error, allowed):
        cure = result.warning or "To come nearer, allow more time with max_seconds=."
        raise LimitError("tolerance", f"{text} {cure} To take it as it is, add accept=tolerance.")
    return f"tolerance: {text}"
