"""Claims on up to three drivers that a party may end early, rolled back on a mesh.

`agenda` says what happens when, and `outcomes` what that does to a value at any prices. `steps` has the model's steps,
`cells` averages over a cell that a kink or a jump runs through, and `induction` alternates the two at one level.
`adjoint` runs that the other way, and `changes` turns what it finds into risk.
"""

from xlpricer.pricing.quoted.exercise.engine import MODELS, cost, freeze, has_adjoint, price, supports

__all__ = ["MODELS", "cost", "freeze", "has_adjoint", "price", "supports"]
