"""Covering a region with patches, each filled from one shift."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from kvarteig_rr.core.errors import SingularShiftError
from kvarteig_rr.core.regions import Region
from kvarteig_rr.region.balancing import rebalance
from kvarteig_rr.region.fill import Filled, Harvest
from kvarteig_rr.region.pairs import Pairs
from kvarteig_rr.region.patch import OVERLAP, Patch
from kvarteig_rr.region.search import Search, patience
from kvarteig_rr.region.sensitivity import needs_estimates, within
from kvarteig_rr.region.settings import Job
from kvarteig_rr.region.shift import TURN, Shift, factored, require_regular
from kvarteig_rr.region.status import Status
from kvarteig_rr.region.survey import fixed
from kvarteig_rr.region.warm import Start

# Shifts to try, in half-widths from the center. People center a region on an eigenvalue, so even
# the first is off it. That is enough for a block of size two; a longer one needs the others.
OFFSETS = (0.0213, -0.173, 0.241, -0.307)
FIRST_STAMINA = 2  # a region that one shift can nearly do is not worth splitting
MOST_PATCHES, MOST_FAILURES = 2000, 8  # so that a hopeless region ends within minutes
EFFORT, MOST_GROWTH = 0.7, 4  # a patch is sized to take this much, judging by the last
BANDS = 4  # a box that is wider than this many patches is not tiled; its center is tried first
LENIENCE = 0.5  # tiles by which a row may be too high, before it is cut in two
UNTILED = complex(np.inf, np.inf)
HOLE = 10 * OVERLAP  # of the reach: left out around a value whose copies cannot be listed


def cover(job: Job, region: Region, start: Start | None = None) -> Iterator[Filled]:
    """Fill the region, or as much of it as one shift can; then the rest, tile by tile."""
    stack, failures = [(Patch.of(region), UNTILED)], 0
    for count in range(MOST_PATCHES):
        whole, size = stack.pop()
        tile = _tile(whole, size, job.problem.real)
        if not len(tile.outline):
            filled = Filled(Pairs.none(job.problem), tile, Status.CHECKED)
        else:
            filled = _fill(job, tile, None if count else start, 1 if count else FIRST_STAMINA)
            yield filled
        stack += _rest(whole, tile, filled, job.problem.real)
        stack += [(close_up, UNTILED) for close_up in filled.close_ups]
        failures += filled.status.fails
        final = filled.status in (Status.MEMORY, Status.PATCHES)
        if final or failures >= MOST_FAILURES or not stack:
            return
    yield Filled(Pairs.none(job.problem), stack[0][0], Status.PATCHES)


def _fill(job: Job, patch: Patch, start: Start | None, stamina: float) -> Filled:
    """Search from a shift near the center, and from others while that meets an eigenvalue."""
    real = job.problem.real and patch.symmetric
    x, y = np.ptp(patch.outline.real) / 2, np.ptp(patch.outline.imag) / 2
    job.rescale(abs(patch.center) + patch.reach)
    for offset in OFFSETS:
        point = patch.center + offset * complex(x * TURN.real, y * TURN.imag)
        point = patch.center.real + offset * patch.reach if real else point
        try:
            with factored(job, point, patch.reach) as shift:
                if shift and (filled := _from(shift, patch, start, offset != OFFSETS[-1], stamina)):
                    return filled
                if shift and offset != OFFSETS[0]:  # then no eigenvalue is to blame
                    rebalance(shift)
        except SingularShiftError:
            continue
        except MemoryError:
            return Filled(Pairs.none(job.problem), patch, Status.MEMORY)
        finally:
            job.problem.release()
    require_regular(job, patch.region.hull)
    return Filled(Pairs.none(job.problem), patch, Status.BLURRED)


def _from(
    shift: Shift, patch: Patch, start: Start | None, may_move: bool, stamina: float
) -> Filled | None:
    search = Search(
        shift,
        fixed(patch, shift.point),
        needed=None if shift.job.settings.check else len(start) if start else 0,
        start=start.blocks(shift) if start else None,
        may_move=may_move,
        may_narrow=True,
        stamina=stamina,
    )
    if (status := search.run()) is Status.SWAMPED:
        return None
    if shift.job.has_fallback and (status.curable or search.seen.patch != patch):
        return Filled(Pairs.none(shift.problem), patch, Status.PATCHES)
    patch, around = search.seen.patch, search.seen.ritz.values
    effort = search.effort / patience(shift)
    multiple, radius = search.copies.too_many or (0j, 0.0)
    if status is Status.MULTIPLE:
        patch = patch.around(multiple, max(HOLE * patch.reach, 4 * radius) * (1 + 1j))
    harvest = Harvest(shift, search)
    del search  # its basis is the largest thing in memory
    pairs, close_ups, status = harvest.pairs(status, partial(needs_estimates, patch.region))
    if status is Status.MULTIPLE:  # the rest of the patch is searched again, with all its copies
        pairs = pairs[patch.distance(pairs.values) <= pairs.radii]
    if patch.mirrored:  # but for those whose conjugates the patch has found itself
        pairs += pairs[patch.distance(pairs.values.conj()) > pairs.radii].conjugate()
    pairs = within(patch.region, pairs).as_given(shift.problem)
    return Filled(pairs, patch, status, close_ups, effort, around, multiple)


def _tile(patch: Patch, size: complex, real: bool) -> Patch:
    """The first tile of about this width and height: in a corner, or on the real axis."""
    low, sides = patch.box.lower_left, patch.box.upper_right - patch.box.lower_left
    counts = np.array([sides.real / size.real, sides.imag / size.imag])
    counts[counts.argmin()] -= LENIENCE * (counts.max() > 1)
    counts = np.ceil(counts - OVERLAP).clip(1)
    if counts.max() == 1 or counts.min() > BANDS:
        return patch
    half = complex(sides.real / counts[0], sides.imag / counts[1]) / 2
    point = complex(low.real + half.real, 0) if real and patch.symmetric else low + half
    return patch.around(point, half)


def _rest(whole: Patch, tile: Patch, filled: Filled, real: bool) -> list[tuple[Patch, complex]]:
    """What remains, each part with the size of tile that suits it."""
    box, narrowed = filled.patch.box, filled.patch.box != tile.box
    inner, outer = (b.upper_right - b.lower_left for b in (box, whole.box))
    growth = EFFORT if narrowed else EFFORT / max(filled.effort, EFFORT / MOST_GROWTH)
    sides = (inner.real, outer.real), (inner.imag, outer.imag)
    size = complex(*(growth * side if side < most else np.inf for side, most in sides))
    if not narrowed:
        return [
            (part, size) for part in whole.without(box, upright=outer.real > outer.imag, real=real)
        ]
    # Cut along the spectrum, so that the parts beside it are long and clear.
    ritz = filled.ritz[np.abs(filled.ritz - box.center) < 2 * tile.reach]
    upright = bool(len(ritz) and ritz.imag.std() > ritz.real.std())
    reach = 0 if filled.status is Status.MULTIPLE else filled.patch.reach / 4
    return [
        (part, size if reach and (part.distance(ritz) < reach).any() else UNTILED)
        for part in whole.without(box, upright=upright, real=real)
    ]
