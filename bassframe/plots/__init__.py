"""Pictures of a model, and of a note. They need the ``plot`` extra.

Each ``plot_`` function draws on the matplotlib axes ``ax``, or on a new figure, and returns them.
"""

from bassframe.plots.dynamics import plot_forward_smiles, plot_paths
from bassframe.plots.page import report_page
from bassframe.plots.redemption import plot_redemption
from bassframe.plots.slices import plot_density, plot_smile
from bassframe.plots.surfaces import (
    plot_convergence,
    plot_implied_vol_surface,
    plot_local_vol_surface,
    plot_total_variance,
)

__all__ = [
    "plot_convergence",
    "plot_density",
    "plot_forward_smiles",
    "plot_implied_vol_surface",
    "plot_local_vol_surface",
    "plot_paths",
    "plot_redemption",
    "plot_smile",
    "plot_total_variance",
    "report_page",
]
