"""Points as [time, point], read a row at a time. A lone row stands for all times."""

from xlpricer.numerics.register import LANES
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.kernels import inlined


@inlined
def padded(count: int) -> int:
    """Rounded up to whole vectors. The compiler would take any rest one by one."""
    return -(-count // LANES) * LANES


@inlined
def take(points: Array, row: int, line: Array) -> None:
    """Into a `padded` line, which ends with the last point again."""
    own = points[min(row, len(points) - 1)]
    for point in range(len(own)):
        line[point] = own[point]
    for point in range(len(own), len(line)):
        line[point] = own[len(own) - 1]
