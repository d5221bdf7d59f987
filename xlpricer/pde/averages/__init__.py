"""Options on an average of one asset, from its characteristic function.

`stepping` solves for that function on a grid, which `period` lays out for one date's average. `frequencies` turn it
into the `payment` expected on that date, and `engine` refines each date until the claim meets its tolerance.
"""

from xlpricer.pde.averages.engine import MODELS, cost, flows, freeze, price, supports

__all__ = ["MODELS", "cost", "flows", "freeze", "price", "supports"]
