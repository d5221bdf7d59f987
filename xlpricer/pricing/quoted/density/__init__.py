"""Claims on two or three drivers, from their joint density on a mesh.

A payoff's jumps slow a simulation down, but leave the density smooth. `law` has the mesh at each level of refinement.
`integral` values a claim whose dates pay by their own prices, and `stopping` one that may stop or has a few states.
"""

from xlpricer.pricing.quoted.density.engine import MODELS, cost, flows, flows_cost, freeze, is_smooth, price, supports

__all__ = ["MODELS", "cost", "flows", "flows_cost", "freeze", "is_smooth", "price", "supports"]
