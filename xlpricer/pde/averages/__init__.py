"""Options on an average of one asset, from its characteristic function.

For one date's average, `period` finds that function by `stepping` on its `grids`. `frequencies` turn it into the
expected `payment`, and `estimate` gives that its error. `engine` refines the dates until the claim meets its tolerance.
"""

from xlpricer.pde.averages.engine import MODELS, cost, flows, flows_cost, freeze, has_adjoint, price, supports

__all__ = ["MODELS", "cost", "flows", "flows_cost", "freeze", "has_adjoint", "price", "supports"]
