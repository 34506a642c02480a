"""N-factors: how much waves of fixed frequency grow along a boundary layer."""

from collections.abc import Sequence
from contextlib import closing
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kvarteig_rr.continuation.branches import LOST
from kvarteig_rr.continuation.checkpoint import Checkpoint
from kvarteig_rr.core.atomic import StrPath
from kvarteig_rr.core.errors import IncompleteWarning, warn
from kvarteig_rr.core.progress import Progress
from kvarteig_rr.core.types import Array
from kvarteig_rr.problems import checks
from kvarteig_rr.problems.profiles import Profile, sample, top_speed
from kvarteig_rr.problems.section import Section
from kvarteig_rr.study.flows import Flow, fingerprint, size_setting
from kvarteig_rr.study.march import March
from kvarteig_rr.study.means import Means
from kvarteig_rr.study.pinch import find_pinch, may_be_absolute
from kvarteig_rr.study.results import NFactors
from kvarteig_rr.study.section_march import SectionMarch
from kvarteig_rr.study.stations import Station, given_stations, similar_stations

HIGHEST_FREQUENCY = 0.1  # F; even a separating layer amplifies none above 0.01


def n_factors(
    flow: Flow | Sequence[Profile] | Sequence[Section] = "blasius",
    *,
    reynolds: ArrayLike,
    frequency: ArrayLike,
    spanwise: ArrayLike = 0.0,
    x: ArrayLike | None = None,
    n: int | tuple[int, int] | None = None,
    checkpoint: StrPath | None = None,
    progress: bool | None = None,
    comm: Any = None,
    workers: int = 1,
) -> NFactors:
    """N = ln(A/A₀) for waves of fixed physical frequency, from where each begins to grow.

    The flow counts as parallel at each station, and N = -∫ Im α dx.

    Parameters
    ----------
    flow
        "blasius" or a `kvarteig_rr.problems.falkner_skan` layer. Or, with ``x``, a `Profile` or
        a `Section` for each station, all in the same units. Sections must have the same sides.
    reynolds
        The stations, as increasing Reynolds numbers Uδ*/ν. With ``x``, the one number 1/ν.
    frequency, spanwise
        One for each wave, or one for all. F = ων/U² and βν/U, with the outer speed U of the first
        station; on a flat plate, ω/Re and β/Re. With ``x``, the angular frequency and the spanwise
        wavenumber in the profiles' units.
    x
        The increasing places of the profiles along the wall.
    n
        The number of basis functions at each station.
    checkpoint
        A file that keeps each finished wave. If it exists, the run resumes from it.
    progress, comm, workers
        As in `critical_point`.

    Returns
    -------
    NFactors
        N and α, with a row for each wave and a column for each station.

    Raises
    ------
    ValueError
        If the stations do not increase or do not match the flows, a flow needs ``x`` or runs toward
        -x, a frequency is out of range, or the checkpoint is of another run.
    TypeError
        If an argument has the wrong type, or the stations mix profiles and sections.
    OSError
        If the checkpoint cannot be read or written.

    Warns
    -----
    IncompleteWarning
        If a wave is lost while it matters, is not resolved, or already grows at the first of the
        given profiles, or if the flow is absolutely unstable.

    Examples
    --------
    >>> result = n_factors("blasius", reynolds=[700, 1000, 1234], frequency=1e-4)
    >>> result.envelope.round(2).tolist()
    [0.0, 0.88, 1.65]
    """
    waves = _waves(frequency, spanwise)
    if x is None and waves[:, 0].max() > HIGHEST_FREQUENCY:
        raise ValueError(f"frequency is F = ων/U², about 1e-4, and not {waves[:, 0].max():g}")
    stations, asked = (
        similar_stations(flow, reynolds) if x is None else given_stations(flow, x, reynolds)
    )
    places = np.array([station.x for station in stations])
    file = Checkpoint(checkpoint, _settings(stations, waves, n) if checkpoint else {})
    with closing(Means(comm, workers)) as means, means.progress(progress) as shown:
        alphas, sizes = _march(stations, asked[0], waves, n, means, shown, file)
    factors = [amplification(places, -alpha.imag) for alpha in alphas]
    faults = _absolute(stations)
    for wave, alpha, factor, size in zip(waves, alphas, factors, sizes, strict=True):
        name = _name(wave)
        if (np.isnan(np.append(np.nan, alpha[:-1])) & (alpha.imag < 0)).any():
            faults.append(f"at {name} the wave grows where it is first found, so N is too low")
        if np.isnan(factor[asked]).any():
            faults.append(f"at {name} the wave was lost before it had decayed")
        if size.any():
            text = tuple(size.tolist()) if size.all() else size[0]
            faults.append(f"n = {text} does not resolve the wave at {name}")
    result = NFactors(
        flow=stations[0].flow.name,
        frequency=waves[:, 0],
        spanwise=waves[:, 1],
        reynolds=np.array([stations[j].reynolds for j in asked]),
        x=None if x is None else places,
        alpha=alphas[:, asked],
        n=np.array(factors)[:, asked],
        complete=not faults,
        message="; ".join(faults) or "every wave was followed wherever it matters",
    )
    if faults:
        warn(result.message, IncompleteWarning)
    return result


def _march(
    stations: Sequence[Station],
    first: int,
    waves: Array,
    n: Any,
    means: Means,
    progress: Progress,
    file: Checkpoint,
) -> tuple[Array, Array]:
    """Each wave's α at every station; and the n that fails to resolve it, padded with zeros."""
    march: March | SectionMarch
    if isinstance(stations[0].flow, Section):
        march, order = SectionMarch(stations, waves, n, means), np.lexsort(waves.T)
    else:
        march, order = March(stations, first, waves, n), np.arange(len(waves))
    tables = {
        "alpha": np.full((len(waves), len(stations)), LOST),
        "unresolved": np.zeros((len(waves), 2), int),
        "finished": np.zeros(len(waves), bool),
    }
    shapes: dict[str, Any] = {name: table.shape for name, table in tables.items()}
    saved = means.team.share(lambda: file.load(**shapes))
    tables |= saved or {}
    alphas, sizes, finished = tables.values()
    for k in order[~finished[order]]:
        progress.count(finished.sum(), len(waves), _name(waves[k]))
        alphas[k] = march.follow(waves[k])
        size = np.ravel(march.unresolved(alphas[k]) or 0)
        sizes[k, : len(size)] = size
        finished[k] = True
        means.team.share(lambda: file.save(**tables))
    progress.count(len(waves), len(waves), "waves")
    return alphas, sizes


def _settings(stations: Sequence[Station], waves: Array, n: Any) -> dict[str, Any]:
    prints = [fingerprint(flow) for flow in dict.fromkeys(s.flow for s in stations)]
    return {
        "kind": "n_factors",
        "flow": np.concatenate([one["flow"] for one in prints]),
        "walls": [one["walls"] for one in prints],
        "x": [station.x for station in stations],
        "reynolds": [station.reynolds for station in stations],
        "frequency": waves[:, 0],
        "spanwise": waves[:, 1],
        "n": size_setting(stations[0].flow, n),
    }


def _name(wave: Array) -> str:
    return f"frequency = {wave[0]:g}" + f", spanwise = {wave[1]:g}" * bool(wave[1])


def amplification(x: Array, rates: Array) -> Array:
    """The rise of ∫ rate dx above its least value so far.

    Where the rate is NaN there is no wave: that gives 0, or NaN if one had been amplified.
    """
    from scipy.interpolate import CubicSpline

    result = np.zeros(len(x))
    for run in np.split(np.arange(len(x)), 1 + np.flatnonzero(np.diff(np.isnan(rates)))):
        if np.isnan(rates[run[0]]):
            result[run] = np.nan if run[0] and (result[run[0] - 1] or rates[run[0] - 1] > 0) else 0
        elif len(run) > 1:
            spline = CubicSpline(x[run], rates[run])
            neutral = spline.roots(extrapolate=False)
            places = np.union1d(x[run], neutral[np.isfinite(neutral)])
            total = spline.antiderivative()(places)
            result[run] = (total - np.minimum.accumulate(total))[np.searchsorted(places, x[run])]
    return result


def _waves(frequency: ArrayLike, spanwise: ArrayLike) -> Array:
    """A row for each wave."""
    omega = checks.real_vector("frequency", np.atleast_1d(frequency))
    beta = checks.real_vector("spanwise", np.atleast_1d(spanwise))
    if not (len(omega) and len(beta)) or len({len(omega), len(beta)} - {1}) > 1:
        raise ValueError(
            f"frequency and spanwise must be single numbers or have one length, not {len(omega)} "
            f"and {len(beta)}"
        )
    if (omega < 0).any() or not np.hypot(omega, beta).all():
        raise ValueError("frequency must be positive, or zero for a wave that has a spanwise")
    return np.column_stack(np.broadcast_arrays(omega, beta))


def _absolute(stations: Sequence[Station]) -> list[str]:
    """A fault if the station with the strongest backflow amplifies a disturbance in place."""
    if isinstance(stations[0].flow, Section):
        return []
    worst = min(stations, key=lambda s: sample(s.flow)[1].min() / top_speed(s.flow))
    if may_be_absolute(worst.flow) and find_pinch(worst.flow, worst.reynolds, 0).absolute:
        return [f"the flow is absolutely unstable at x = {worst.x:g}, where N has no meaning"]
    return []
