"""A script's statements compiled to one program, and where each of its inputs lives."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from xlpricer.payoffs.compiler import Builder, Node
from xlpricer.payoffs.fuzzy import FEWEST, FuzzyBuilder, fitted_ramp
from xlpricer.payoffs.parser import Step
from xlpricer.payoffs.statements import PAY, RIGHTS, STOP, TERMS, Statement, Statements
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.errors import LimitError

MAX_INSTRUCTIONS = 50_000


class Terms(NamedTuple):
    """What a script reads that is the same on every path. `first` is N on the first date.

    Unless it `is_struck`, the initial prices and strikes are observed instead, and `at start` runs on each path.
    """

    state: Array
    initial: Array
    strikes: Array
    first: int
    is_struck: bool = True


class Run(NamedTuple):
    """A row per date, one for `at end` if there is any, and a column per path. `going` has a further row."""

    paid: Array
    going: Array
    trace: Array


# From what was observed, its run, and a value's derivatives by `paid` and `going`, to those by what was observed.
Adjoint = Callable[[Array, Run, Array, Array], Array]


class ScriptProgram:
    """On each date it observes every asset's price, then the lows of the assets `lows`, then the highs of `highs`.

    Before its strike date, it also observes the initial prices of the assets `initial`, and then the strike.
    """

    def __init__(self, statements: Statements, fuzzy: bool) -> None:
        self.lows, self.highs = statements.read("low"), statements.read("high")
        self._has_end = bool(statements.stages[2])
        self.initial, carried = statements.read("today"), statements.carried()
        inputs = [
            *(("variable", number) for number in (PAY, STOP)),
            *(("price", asset) for asset in range(statements.assets)),
            *(("low", asset) for asset in self.lows),
            *(("high", asset) for asset in self.highs),
            *(("today", asset) for asset in self.initial),
            ("strike", 0),
            *(("variable", number) for number in carried),
            ("count", 0),
        ]
        self._node = {key: node for node, key in enumerate(inputs)}
        self.variables = [self._node["variable", number] for number in carried]
        # The places among `variables` of what the holder's stop pays, and the issuer's. None is for no such right.
        self.rights = [carried.index(statements.rights[each]) if each in statements.rights else None for each in RIGHTS]
        build = (FuzzyBuilder if fuzzy else Builder)(len(inputs))
        stages = [self._stores(build, stage) for stage in statements.stages]
        # The places among `variables` of those by which one date can change the next.
        stored = stages[1]
        read = {*stored.values()}.union(*(build.operations[node][1] for node in build.needed(stored.values())))
        self.memory = [place for place, node in enumerate(self.variables) if node in read and node in stored]
        conditions = list(build.conditions.values()) if isinstance(build, FuzzyBuilder) else []
        probes = [build.add_input() for _ in conditions]
        for stage in stages[1:]:
            read = set(build.needed(stage.values()))
            stage |= {probe: c.margin for probe, c in zip(probes, conditions, strict=True) if c.margin in read}
        if len(build.operations) > MAX_INSTRUCTIONS:
            raise LimitError(TERMS[1], f"the script needs more than {MAX_INSTRUCTIONS:,} operations. Shorten it.")
        self.program = build.script(stages)
        register = {node: index for index, node in enumerate(build.inputs)}
        ramps = [register[node] for condition in conditions for node in (condition.slope, condition.centre)]
        self._dated = np.array([self._node["count", 0], self._node["strike", 0], *ramps], np.int64)
        self._margins = [register[probe] for probe in probes]
        self._strict = [condition.strict for condition in conditions]

    def _stores(self, build: Builder, statements: Sequence[Statement]) -> dict[Node, Node]:
        zero = build.constant(0.0)
        values = {PAY: zero, STOP: zero}

        def variable(step: Step) -> Node:
            if step.op == "variable" and step.asset in values:
                return values[step.asset]
            # Only `at start` can read a variable that is neither set nor carried.
            return self._node.get((step.op, step.asset), zero)

        for target, steps in statements:
            values[target] = build.formula(steps, variable)
        if values[STOP] != zero and not build.is_truth(values[STOP]):
            values[STOP] = build.excel("IF", [values[STOP], build.constant(1.0), zero])
        return {self._node["variable", k]: value for k, value in values.items() if ("variable", k) in self._node}

    @property
    def conditions(self) -> int:
        """How many have ramps. A crisp program has none."""
        return len(self._strict)

    def stages(self, dates: int) -> int:
        """How many rows a run has."""
        return dates + self._has_end

    def start(self, initial: Array, strike: float) -> Array:
        """The variables after `at start`."""
        terms = Terms(np.zeros(len(self.variables)), initial, np.array([strike]), 0)
        return self._bound([0], terms, None, self.variables)(np.empty((1, 0, 1))).trace[0, :, 0]

    def bound(self, terms: Terms, ramps: Array | None = None, traced: Sequence[int] = ()) -> Callable[[Array], Run]:
        """From `observed[date, row, path]` to a run of the dates and the end. Without `ramps`, conditions are crisp."""
        stages = [1] * len(terms.strikes) + [2] * self._has_end
        if terms.is_struck:
            return self._bound(stages, terms, ramps, traced)
        # `at start` is one more date, which sees the first one's observations, pays nothing and is never smoothed.
        terms = terms._replace(strikes=np.append(0.0, terms.strikes), first=terms.first - 1)
        ramps = None if ramps is None else np.pad(ramps, ((1, 0), (0, 0)))
        run = self._bound([0, *stages], terms, ramps, traced)
        return lambda observed: Run(*(rows[1:] for rows in run(np.concatenate((observed[:1], observed)))))

    def fitted_ramps(self, observed: Array, terms: Terms, width: float) -> Array:
        """A slope and a centre for each condition, on each date and at the end, to suit these paths."""
        run = self.bound(terms, traced=self._margins)(observed)
        ramps = []
        for margins, going in zip(run.trace, run.going, strict=False):
            # Where too few paths get so far, those that have stopped stand in for them.
            sample = margins[:, going > 0] if np.count_nonzero(going) >= FEWEST else margins
            ramps.append([fitted_ramp(own, strict, width) for own, strict in zip(sample, self._strict, strict=True)])
        return np.array(ramps).reshape(len(ramps), 2 * self.conditions)

    def taped(self, terms: Terms, ramps: Array | None) -> tuple[Callable[[Array], Run], Adjoint]:
        """As `bound`, for terms that are struck, and the adjoint of the runs that it gives."""
        from xlpricer.payoffs.script_adjoint import run_back, single_assignment

        stages, traced = [1] * len(terms.strikes) + [2] * self._has_end, [PAY, STOP, *self.variables]
        code, constants, *fixed = self._laid_out(stages, terms, ramps, traced)
        assigned = single_assignment(code, self.program.inputs + 1 + len(constants))

        def back(observed: Array, run: Run, by_paid: Array, by_going: Array) -> Array:
            by_observed = np.zeros_like(observed)
            run_back(*assigned, constants, *fixed, observed, run.going, run.trace, by_paid, by_going, by_observed)
            return by_observed

        return self._bound(stages, terms, ramps, traced), back

    def _laid_out(
        self, stages: list[int], terms: Terms, ramps: Array | None, traced: Sequence[int]
    ) -> tuple[NDArray[Any], ...]:
        """The first arguments of `run_script`."""
        program, dates, count = self.program, len(terms.strikes), len(stages)
        opening = np.zeros(program.inputs)
        opening[self.variables] = terms.state
        for asset in self.initial:
            opening[self._node["today", asset]] = terms.initial[asset]
        dated = np.zeros((count, len(self._dated)))
        dated[:dates, 0], dated[:dates, 1] = np.arange(terms.first, terms.first + dates), terms.strikes
        dated[dates:] = dated[dates - 1]
        if ramps is not None:
            dated[:, 2:] = ramps
        rows = np.array([program.stages[stage : stage + 2] for stage in stages], np.int64)
        registers = self._dated
        if not terms.is_struck:
            registers, dated = np.delete(registers, 1), np.ascontiguousarray(np.delete(dated, 1, axis=1))
        return program.code, program.constants, rows, opening, registers, dated, np.array(traced, np.int64)

    def _bound(
        self, stages: list[int], terms: Terms, ramps: Array | None, traced: Sequence[int]
    ) -> Callable[[Array], Run]:
        from xlpricer.payoffs.script_kernel import run_script

        fixed, count = self._laid_out(stages, terms, ramps, traced), len(stages)

        def run(observed: Array) -> Run:
            paths = observed.shape[2]
            found = Run(np.empty((count, paths)), np.empty((count + 1, paths)), np.empty((count, len(traced), paths)))
            run_script(*fixed, np.ascontiguousarray(observed), *found)
            return found

        return run
