import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

from xlpricer.montecarlo.draws import Stream, first_paths, path_ids
from xlpricer.montecarlo.sampling import REPLICATES, Tally, controlled


def test_sobol_points_put_one_in_each_slice_of_every_dimension():
    slices = np.floor(1024 * ndtr(Stream(7).normals(first_paths(1024), 100)))
    assert (np.sort(slices, axis=1) == np.arange(1024)).all()


def test_sobol_points_are_as_even_as_scipys():
    ours = np.mean([stats.qmc.discrepancy(ndtr(Stream(key).normals(first_paths(512), 6)).T) for key in range(8)])
    theirs = np.mean([stats.qmc.discrepancy(stats.qmc.Sobol(6, rng=key).random(512)) for key in range(8)])
    assert ours == pytest.approx(theirs, rel=0.2)


@pytest.mark.parametrize("sobol", [True, False])
def test_one_path_of_each_replicate_is_an_independent_normal_sample(sobol):
    draws = Stream(3, sobol).normals(path_ids(range(5000), range(1)), 4, first=1022)
    assert min(stats.kstest(row, "norm").pvalue for row in draws) > 0.001
    assert np.abs(np.corrcoef(draws) - np.eye(4)).max() < 0.05


def test_pseudo_random_paths_come_in_antithetic_pairs():
    draws = Stream(1, sobol=False).normals(first_paths(10), 3)
    assert draws[:, ::2] == pytest.approx(-draws[:, 1::2])


@pytest.mark.parametrize("paths", [32, 1000, 70_001])
def test_a_tally_takes_exactly_the_paths_asked_and_each_once(paths):
    seen = []

    def measure(ids):
        seen.extend(ids.ravel().tolist())
        return np.full((1, len(ids)), ids.shape[1], dtype=float)

    tally = Tally(1, batch=256)
    tally.extend(measure, REPLICATES)
    tally.extend(measure, paths)
    assert len(seen) == len(set(seen)) == tally.paths == paths
    assert (tally.means == 1).all()


def test_a_control_variate_cuts_the_error_and_reports_what_is_left():
    rng = np.random.default_rng(0)
    controls = rng.normal(size=(1, REPLICATES))
    means, errors = controlled(5 + 3 * controls + 0.1 * rng.normal(size=(2000, REPLICATES)), controls)
    assert errors.mean() < 0.03
    assert errors.mean() == pytest.approx(np.sqrt(((means - 5) ** 2).mean()), rel=0.15)
