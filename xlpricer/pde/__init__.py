"""Finite differences for claims on one asset: barriers, targets and early exercise.

`events` say what happens to a claim, `axes` and `time_axis` where the nodes and steps lie, and `grid` lays them out.
`conditions` give the events as numbers, `diffusion` and `levels` the model's, and `solver` alternates the two.
`problem` joins the parts, and `sensitivities` turns its adjoint into risk.
"""

from xlpricer.pde.engine import MODELS, cost, flows, flows_cost, freeze, has_adjoint, price, supports

__all__ = ["MODELS", "cost", "flows", "flows_cost", "freeze", "has_adjoint", "price", "supports"]
