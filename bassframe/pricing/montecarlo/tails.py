"""What a sample has not seen: paths that go further out than any that it drew.

W is exactly Gaussian, so a path that is steered to end z deviations out stands for a known
probability. Where a payoff on such paths passes all that the sample saw, the sample has missed
Σ probability × excess.
"""

import functools

import numpy as np
from scipy.special import ndtri

from bassframe.arrays import Floats, floats
from bassframe.black import normal_pdf
from bassframe.cache import cached
from bassframe.pricing.montecarlo.blocks import AssetPaths, PathGenerator
from bassframe.simulation import Block

_SCORES = np.linspace(1.5, 8.0, 66)  # from a run of a few paths, to the end of the model's tables
SCORES = floats(np.concatenate([-_SCORES, _SCORES]))
_OVERLAP = 0.75  # deviations inside a sample's usual reach, which an unlucky one falls short of
_BLOCK = Block(seed=0, index=0, paths=SCORES.size)


def far_paths(generator: PathGenerator) -> list[AssetPaths]:
    """A path for each of `SCORES`, on which all assets end that far out together."""
    joint = generator.joint

    def walked() -> list[AssetPaths]:
        spans = np.diff(joint.step_times, prepend=0.0)
        together = joint.loadings.sum(axis=-2)
        direction = np.sqrt(spans)[:, None] * (together if together.any() else joint.loadings[0])
        direction = np.pad(direction / np.linalg.norm(direction), [(0, 0), (0, len(joint.vols))])
        normals = _BLOCK.generator().standard_normal((*direction.shape, SCORES.size))
        normals += direction[..., None] * (SCORES - np.einsum("sa,sap->p", direction, normals))
        return generator.walked(joint.correlated(normals), _BLOCK, positions=True)

    def arrays() -> tuple[Floats, Floats]:
        (paths,) = walked()
        return paths.spots, paths.bridge.ends

    if not joint.is_plain:
        return walked()
    spots, ends = cached(joint.draws, "far paths", arrays, lambda both: sum(a.nbytes for a in both))
    return [generator.assets[0].holding(spots, ends, _BLOCK)]


def missed(far_values: Floats, lowest: float, highest: float, paths: int) -> float:
    """The part of an expected value that lies further out than any of the paths went."""
    excess = np.maximum(far_values - highest, 0.0) + np.maximum(lowest - far_values, 0.0)
    return float(np.nan_to_num(excess, posinf=0.0) @ _probabilities(paths))


@functools.lru_cache(maxsize=64)
def _probabilities(paths: int) -> Floats:
    beyond = np.abs(SCORES) > -ndtri(1 / paths) - _OVERLAP
    return floats(normal_pdf(SCORES) * (_SCORES[1] - _SCORES[0]) * beyond)
