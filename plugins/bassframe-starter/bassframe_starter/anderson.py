"""A fixed-point solver: implement `solve`."""

from collections import deque

import attrs
import numpy as np
from numpy.typing import NDArray

import bassframe as bf


@attrs.frozen(kw_only=True)
class Anderson(bf.FixedPointSolver):
    """The plain iteration, sped up by Anderson's mixing of its last few steps."""

    memory: int = 20
    tolerance: float = 1e-7
    max_iterations: int = 5000

    def __attrs_post_init__(self) -> None:
        for name, value in attrs.asdict(self).items():
            if not (isinstance(value, float if name == "tolerance" else int) and value > 0):
                raise bf.BassframeError(f"{name} must be a number above zero, not {value!r}.")

    def solve(self, problem: bf.FixedPointProblem) -> bf.Solution:
        iterate = problem.evaluate(problem.guess.levels)
        residuals = [iterate.residual]
        images: deque[NDArray[np.float64]] = deque(maxlen=self.memory + 1)
        steps: deque[NDArray[np.float64]] = deque(maxlen=self.memory + 1)
        while residuals[-1] > self.tolerance and len(residuals) <= self.max_iterations:
            images.append(iterate.image())
            steps.append((images[-1] - iterate.levels) * np.sqrt(problem.weights))
            mix = np.linalg.lstsq(np.diff(steps, axis=0).T, steps[-1], rcond=1e-10)[0]
            change = mix @ np.diff(images, axis=0)
            # Levels must stay in order, so mixing may at most halve or double a gap.
            gaps = np.diff(images[-1])
            gaps = np.clip(gaps - np.diff(change), gaps / 2, gaps * 2)
            levels = np.concatenate([[0.0], np.cumsum(gaps)])
            iterate = problem.evaluate(levels - problem.weights @ levels)
            residuals.append(iterate.residual)
        return bf.Solution(
            law=problem.law(iterate.levels),
            residuals=tuple(residuals),
            converged=residuals[-1] <= self.tolerance,
        )
