import hashlib
from pathlib import Path

import pytest

from xlpricer.closed.choi import elementary, roots, slices
from xlpricer.lattice.kernels import joint_branches, last_layer, payoff, roll_back, stencils
from xlpricer.montecarlo.kernels import envelope, normals, rainbow, regressors, special, sums

CALLS = [
    (roots, elementary),
    (slices, roots),
    *((caller, payoff) for caller in (joint_branches, last_layer, roll_back)),
    (roll_back, stencils),
    *((caller, special) for caller in (envelope, normals, regressors, sums)),
    (rainbow, envelope),
    (rainbow, normals),
]


@pytest.mark.parametrize(("caller", "called"), CALLS)
def test_a_change_to_a_kernel_recompiles_its_callers(caller, called):
    digest = hashlib.sha256(Path(called.__file__).read_text(encoding="utf-8").encode()).hexdigest()[:6]
    assert digest in caller.__doc__, f"Write {digest} into the docstring of {caller.__name__}."
