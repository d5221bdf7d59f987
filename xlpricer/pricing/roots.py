"""Finds where a price crosses a value, when each price has an error and some numbers cannot be priced at all."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

from xlpricer.result import Result
from xlpricer.runtime import progress
from xlpricer.runtime.errors import InputError, LimitError

_INTERPOLATIONS = 9
_LONGEST_STEP = 6.0  # times the span of the points so far
_NEAR = 0.1  # of the first step: a root is trusted unpriced only this close to a price
_WALL_STEPS = 7  # towards a number that is refused; a formula, which costs nothing, takes more
_DOUBLINGS = 40
_MOST_NARROWINGS = 100


class Point(NamedTuple):
    number: float
    miss: float
    error: float

    @property
    def sign(self) -> int:
        """0 where the price cannot tell."""
        return 0 if abs(self.miss) <= self.error else 1 if self.miss > 0 else -1


class Root(NamedTuple):
    """`error` is in the price's units."""

    number: float
    slope: float
    error: float


def _neville(points: list[Point]) -> list[float]:
    """The root by the number as a polynomial in the miss, through the first point, the first two, and so on."""
    roots, estimates = [point.number for point in points], [points[0].number]
    for order in range(1, len(points)):
        pairs = zip(pairwise(roots), points, points[order:], strict=False)
        roots = [(b.miss * left - a.miss * right) / (b.miss - a.miss) for (left, right), a, b in pairs]
        estimates.append(roots[0])
    return estimates


def _bears_out(secant_move: float, move: float) -> bool:
    """Whether a move goes the secant's way, and from half to three times as far."""
    return 0.5 * secant_move**2 <= secant_move * move <= 3 * secant_move**2


class Search:
    """`points` has every price so far. Numbers are kept from `low` to `high`."""

    def __init__(self, price: Callable[[float], Result], value: float, between: tuple[float, float]) -> None:
        self.price, self.value, (self.low, self.high) = price, value, between
        self.points: dict[float, Point] = {}
        self.refused: InputError | None = None
        self.guess = 0.0

    def at(self, number: float) -> Point | None:
        if number not in self.points:
            progress.report("Solving", min(len(self.points) / _INTERPOLATIONS, 0.99))
            try:
                result = self.price(number)
            except InputError as error:
                if isinstance(error, LimitError) and not self.points:
                    raise
                self.refused = self.refused or error
                return None
            self.points[number] = Point(number, result.price - self.value, result.error)
        return self.points[number]

    def find(self, guess: float, step: float) -> Root | None:
        """By interpolation, which takes few prices. Where that does not settle, by a bracket, which is sure."""
        self.guess = guess = self._kept(guess)
        tries = (guess + side * step * 2**power for power in range(7) for side in (-1, 1))
        first = self.at(guess) or next(filter(None, (self.at(self._kept(each)) for each in tries)), None)
        if first is None:
            assert self.refused is not None
            raise self.refused
        if self._towards(first, first.number - step) is None:
            self._towards(first, first.number + step)
        return self._interpolate(step) or (self._narrow() if self._bracket(guess, step) else None)

    def _interpolate(self, step: float) -> Root | None:
        """Inverse interpolation through the best four points."""
        for _ in range(_INTERPOLATIONS):
            points = sorted(self.points.values(), key=lambda point: abs(point.miss))[:4]
            best, rises = points[0], [(b.miss - a.miss, a.error + b.error) for a, b in pairwise(sorted(points))]
            if not rises or any(abs(rise) <= 2 * error or rise * rises[0][0] < 0 for rise, error in rises):
                return None
            estimates = _neville(points)
            slope, move = (points[1].miss - best.miss) / (points[1].number - best.number), estimates[1] - best.number
            # Far from the root a polynomial can point anywhere, and the secant is safer.
            number = estimates[-1] if _bears_out(move, estimates[-1] - best.number) else estimates[1]
            # Two orders can agree by chance, so the distance between the slope's points counts too.
            uncertainty = abs(slope * (estimates[-1] - estimates[-2]))
            uncertainty += (
                abs(best.miss) * min(_NEAR * abs(points[1].number - best.number) / step, 1.0) * (len(points) < 4)
            )
            # A price that only touches the value, or nears it, is closed in on slowly, and has next to no slope.
            crosses = abs(best.miss) < abs(points[1].miss) / 10 and best.error < _NEAR**2 * abs(slope) * step
            near = len(points) > 2 and abs(move) < _NEAR * step and number == self._kept(number)
            if crosses and near and uncertainty <= 3 * best.error + 4e-16 * abs(slope * number):
                return Root(number, slope, best.error + uncertainty)
            span = max(self.points) - min(self.points)
            if best.error > 1e-9 * abs(slope * span) or self.low > -math.inf:  # an amount may be of any size
                number = min(max(number, best.number - _LONGEST_STEP * span), best.number + _LONGEST_STEP * span)
            if number in self.points:  # a hit: one more point shows that the price passes through
                number += _NEAR * step
            if self._towards(best, number) is None:
                return None
        return None

    def _bracket(self, guess: float, step: float) -> tuple[Point, Point] | None:
        """Two neighbours on either side of the value, by steps outwards that double."""
        open_sides = [-1, 1]
        for power in range(1, _DOUBLINGS):
            for side in list(open_sides):
                if crossing := self._crossing():
                    return crossing
                inner = [point for point in self.points.values() if side * (point.number - guess) < step * 2**power]
                near = max(inner or self.points.values(), key=lambda point: side * point.number)
                found = self._towards(near, wanted := guess + side * step * 2**power)
                settled = found and power > 5 and abs(found.miss - near.miss) <= found.error + near.error
                if found is None or found.number != wanted or settled:
                    open_sides.remove(side)
        return self._crossing()

    def _narrow(self) -> Root:
        """The root as nearly as these prices tell it, by Anderson and Björck's false position."""
        crossing = self._crossing()
        assert crossing is not None
        old, new = crossing
        weight, inside = old.miss, [point for point in self.points.values() if old.number < point.number < new.number]
        best = min(inside or crossing, key=lambda point: abs(point.miss))
        for _ in range(_MOST_NARROWINGS):
            number = new.number - new.miss * (new.number - old.number) / (new.miss - weight)
            if not min(old.number, new.number) < number < max(old.number, new.number):
                number = (old.number + new.number) / 2
            if not best.sign or number in (old.number, new.number):
                break
            if (point := self.at(number)) is None:
                assert self.refused is not None
                raise self.refused
            if point.miss * new.miss < 0:
                old, weight = new, new.miss
            else:
                weight *= shrink if (shrink := 1 - point.miss / new.miss) > 0.01 else 0.5
            new, best = point, min(point, best, key=lambda each: abs(each.miss))
        clear = [each for each in self.points.values() if abs(each.miss - best.miss) > 10 * (each.error + best.error)]
        others = clear or [each for each in crossing if each != best]
        other = min(others, key=lambda each: abs(each.number - best.number))
        slope = (other.miss - best.miss) / (other.number - best.number)
        return Root(self._kept(best.number - best.miss / slope), slope, best.error + abs(best.miss))

    def is_near(self) -> bool:
        """Whether a better price might cross where these could not tell."""
        spread = max(point.miss for point in self.points.values()) - min(point.miss for point in self.points.values())
        return any(not point.sign and point.error > 1e-9 * spread for point in self.points.values())

    def refusal(self) -> InputError:
        points = sorted(self.points.values())
        least, most = (pick(points, key=lambda point: point.miss) for pick in (min, max))
        if most.miss - least.miss <= most.error + least.error:
            return InputError(
                "value", f"it is {most.miss + self.value:.6g} whatever number is put in. Solve for another term."
            )
        ends = [
            f"{0.0 if abs(each.miss + self.value) <= each.error else each.miss + self.value:.6g}"
            for each in (least, most)
        ]
        cure = "Ask for a value in it, or change another term."
        if not least.sign or not most.sign:
            cure = f"It only nears {self.value:g}. Ask for another value with value=, or add a leg that offsets."
        return InputError(
            "value",
            f"no solution gives {self.value:g}. For numbers from {points[0].number:.6g} to {points[-1].number:.6g}, "
            f"the range that can be reached is {ends[0]} to {ends[1]}. {cure}",
        )

    def _kept(self, number: float) -> float:
        return min(max(number, self.low), self.high)

    def _towards(self, known: Point, number: float) -> Point | None:
        """The point at that number, or the nearest to it that can be priced. None if there is no getting nearer."""
        number = self._kept(number)
        if number == known.number:
            return None
        if found := self.at(number):
            return found
        near = known
        for _ in range(_WALL_STEPS * (1 if known.error > 1e-9 * abs(known.miss) else 5)):
            if self._crossing():
                break
            if found := self.at(middle := (near.number + number) / 2):
                near = found
            else:
                number = middle
        return None if near is known else near

    def _crossing(self) -> tuple[Point, Point] | None:
        signed = sorted(point for point in self.points.values() if point.sign)
        crossings = [(left, right) for left, right in pairwise(signed) if left.sign != right.sign]
        return min(crossings, key=lambda pair: min(abs(each.number - self.guess) for each in pair), default=None)
