"""Draw a spectrum, a mode shape and the neutral curve of plane Poiseuille flow: overview.png."""

from matplotlib.figure import Figure

import kvarteig_rr as kv
from kvarteig_rr import plots, study

region = kv.Disc(0.65 + 0.15j, 0.45)
modes = study.spatial_modes(reynolds=5772.22, omega=0.26943, n=300, region=region, method="feast")
curve = study.neutral_curve("poiseuille", max_reynolds=60_000, points=12)

figure = Figure((11, 3.5), layout="constrained")
left, middle, right = figure.subplots(1, 3, width_ratios=(1, 0.85, 1.2))
plots.spectrum(modes, left)
plots.mode_shape(modes, middle)
plots.neutral_curve(curve, right)
figure.savefig("overview.png", dpi=100)
print(modes, curve, sep="\n")
