"""What a claim's simulation usually takes, known before anything is simulated.

The paths that a tolerance needs depend most on how much of the payment a static hedge of vanillas can follow.
"""

import math

from xlpricer.deals.claim import Claim
from xlpricer.models.model import Model
from xlpricer.payoffs.ops import Op
from xlpricer.payoffs.script_program import ScriptProgram
from xlpricer.runtime import costs, limits
from xlpricer.trade import EUROPEAN_TOLERANCE

_GROWTH = 1.4  # Sobol paths grow as about this power of the accuracy


def seconds(claim: Claim, model: Model, tolerance: float | None) -> float:
    """Of a price to this share of its value, or else to the default one."""
    usual, times = costs.CLAIM_SIMULATION_PATHS * path_seconds(claim), _times_the_usual(claim)
    if model.is_lognormal(claim.assets):  # where the many steps of an average follow any barrier exactly
        times = math.sqrt(min(times, costs.CLAIM_SIMULATION_SUMS) if claim.averaging else times)
    by_default = times * usual
    wanted = by_default * (EUROPEAN_TOLERANCE / (tolerance or EUROPEAN_TOLERANCE)) ** _GROWTH
    affordable = max(by_default, limits.tuning_seconds())  # a tighter tolerance is pursued no further
    return max(min(wanted, affordable, limits.TUNING_SECONDS), usual)


def path_seconds(claim: Claim) -> float:
    fixings = sum(map(len, claim.averaging.times)) if claim.averaging else len(claim.times)
    moving = len(claim.assets) * max(fixings, costs.CLAIM_SIMULATION_STEPS) * costs.CLAIM_SIMULATION_STEP
    return moving + 1e-9 * len(claim.times) * claim.script.compiled().program.cost


def _times_the_usual(claim: Claim) -> float:
    script, compiled = claim.script, claim.script.compiled()
    is_recurrent = len(claim.times) > 1 and (script.may_stop or bool(compiled.memory))
    is_watched = script.uses_extremes or claim.barrier is not None
    if is_watched or (is_recurrent and (compiled.program.has_conditions or _has_ratchet(compiled))):
        return costs.CLAIM_SIMULATION_PATH_DEPENDENT
    if compiled.program.has_conditions:
        return costs.CLAIM_SIMULATION_JUMPS
    return costs.CLAIM_SIMULATION_SUMS if is_recurrent or claim.averaging else 1.0


def _has_ratchet(script: ScriptProgram) -> bool:
    """Whether a date takes a maximum or minimum of what an earlier one left, as in a lookback or a cliquet."""
    program, from_earlier = script.program, {script.variables[place] for place in script.memory}
    for op, first, second, _, to in program.code[program.stages[1] : program.stages[2]].tolist():
        if from_earlier.isdisjoint((first, second)):
            from_earlier.discard(to)
        elif op in (Op.MAX, Op.MIN):
            return True
        else:
            from_earlier.add(to)
    return False
