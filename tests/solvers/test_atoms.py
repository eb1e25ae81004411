import numpy as np
import pytest
from scipy.special import ndtr, ndtri

from bassframe.solvers.atoms import atom_weights, graph_laplacian, kernel_blocks
from bassframe.solvers.lattice import lattice_spread


def atoms(seed):
    """A law that is far narrower or far wider than a kernel of deviation 1."""
    rng = np.random.default_rng(seed)
    scores = np.linspace(-8, 8, 201)
    levels = 10 ** rng.uniform(-2, 0.8) * (scores + 0.5 * np.sin(scores + rng.uniform(0, 6)))
    return atom_weights(scores), levels + rng.normal()


@pytest.mark.parametrize("spacing", [0.35, 0.45])
@pytest.mark.parametrize("seed", range(6))
def test_the_lattice_gives_the_sum_of_gaussians_with_full_precision_in_both_tails(seed, spacing):
    weights, levels = atoms(seed)
    grid, scores = lattice_spread(weights, 0.3 * levels, 0.3, spacing)
    distances = grid[:, None] / 0.3 - levels
    below, above = ndtr(distances) @ weights, ndtr(-distances) @ weights
    exact = np.where(below < above, ndtri(below), -ndtri(above))
    matters = np.abs(exact) < 8.5
    np.testing.assert_allclose(scores[matters], exact[matters], atol=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_the_banded_laplacian_is_the_dense_one(seed):
    weights, levels = atoms(seed)
    grid = np.arange(levels[0] - 4, levels[-1] + 4, 0.45)
    rises = 1.5 + np.cos(grid)
    kernel = weights[:, None] * np.exp(-0.5 * (levels[:, None] - grid) ** 2)
    links = (kernel * rises / kernel.sum(axis=0)) @ kernel.T
    dense = np.diag(links.sum(axis=1)) - links
    for offset, row in enumerate(graph_laplacian(kernel_blocks(grid, levels, 1.0), weights, rises)):
        np.testing.assert_allclose(row[: row.size - offset], dense.diagonal(offset), atol=1e-13)
