"""What an engine returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Result:
    """A price, how far off it may be, and how it was found.

    `error` estimates the distance to the model's exact price, in the price's units. For a simulation it is the
    standard error. `details` holds further labelled figures, such as `lower bound`.
    """

    price: float
    error: float
    method: str
    steps: int | None = None
    paths: int | None = None
    warning: str | None = None
    details: Mapping[str, float | str] = field(default_factory=dict)


Grid = list[list[Result]]  # a row per strike, a column per expiry
