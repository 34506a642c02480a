"""The studies of the aspect-5 duct, in units of a plain solve: assembly and one `kv.solve`."""

import tempfile
from pathlib import Path

import numpy as np

import kvarteig_rr as kv
from benchmarks.runner import Job, best_of, header, launch, parser, row
from kvarteig_rr import problems, study

DUCT = problems.rectangular_duct(5)
WAVE = {"reynolds": 10_400, "omega": 0.21167}
TOP = 31_300  # three times the critical Reynolds number


def plain():
    return lambda: kv.solve(problems.orr_sommerfeld(DUCT, **WAVE), kv.Disc(0.91, 0.02))


def modes(region):
    return lambda: study.spatial_modes(DUCT, **WAVE, region=region).values


def critical(means):
    return lambda: np.array([study.critical_point(DUCT, **_options(means)).reynolds])


def neutral(means, path):
    def run():
        curve = study.neutral_curve(DUCT, max_reynolds=TOP, **_options(means))
        kv.save(path, curve)
        return curve.alpha[[0, -1]] if curve.complete else curve.message

    return run


def _options(means):
    if means != "ranks":
        return {"workers": means}
    from mpi4py import MPI

    return {"comm": MPI.COMM_WORLD}


def draw(curve, path):
    """The neutral curve, and the wave at its nose."""
    from matplotlib.figure import Figure

    from kvarteig_rr import plots

    nose = curve.critical
    wave = study.spatial_modes(DUCT, reynolds=nose.reynolds, omega=nose.omega)
    figure = Figure((11, 3.6), layout="constrained")
    panels = figure.subplot_mosaic("cu;cv", width_ratios=(1, 1.9))
    plots.neutral_curve(curve, panels["c"], quantity="alpha")
    plots.mode_shape(wave, panels["u"]).set_title("The wave at its nose")
    plots.mode_shape(wave, panels["v"], component="v").set_title("")
    figure.savefig(path, dpi=100)


def main():
    arguments = parser(__doc__, rounds=2, limit=600)
    arguments.add_argument("--side-by-side", action="store_true", help="also two ranks and workers")
    arguments.add_argument("--picture", help="draw the neutral curve and its mode into this file")
    options = arguments.parse_args()
    quick = {"A plain solve": Job(plain, ()), "The default `spatial_modes`": Job(modes, (None,))}
    runs = best_of(quick, options)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "curve.npz")
        long = {
            'With `region="growing"`': Job(modes, ("growing",)),
            "The critical point, with no start": Job(critical, (1,)),
            "The neutral curve, that included": Job(neutral, (1, path)),
        }
        if options.side_by_side:
            long["The same on two workers"] = Job(neutral, (2, path))
            long["The same on two ranks"] = Job(neutral, ("ranks", path), ranks=2)
        runs |= {name: launch(job, options) for name, job in long.items()}
        if options.picture:
            draw(kv.load(path), options.picture)
    header("Study", "Time", "Plain solves", "Peak MB", "Result")
    for name, run in runs.items():
        ratio = run.seconds / runs["A plain solve"].seconds
        result = run.failure or ", ".join(f"{value:.7g}" for value in run.values) or "none"
        row(name, f"{run.seconds:.1f} s", f"{ratio:.1f}", f"{run.megabytes:.0f}", result)


if __name__ == "__main__":
    main()
