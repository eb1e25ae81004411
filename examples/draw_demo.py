"""Draw the tutorial's picture from the synthetic demo chain:  python examples/draw_demo.py FILE"""

import sys

from matplotlib.figure import Figure

import bassframe as bf
from bassframe import plots

model = bf.calibrate(bf.demo_chain())
figure = Figure(figsize=(12, 3.4), layout="constrained")
smile, density, local_vol = figure.subplots(1, 3)
plots.plot_smile(model, ax=smile).legend(frameon=False)
plots.plot_density(model, ax=density)
plots.plot_local_vol_surface(model, ax=local_vol)
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "demo.png", dpi=100)
