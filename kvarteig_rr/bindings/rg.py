"""SLEPc's regions as ours. Importing this module does not import or initialize PETSc."""

from contextlib import suppress
from typing import Any

import numpy as np

from kvarteig_rr.core.regions import (
    Disc,
    Ellipse,
    Interval,
    Query,
    Rectangle,
    Region,
    require_query,
)
from kvarteig_rr.core.validation import comes_from


def as_query(region: object) -> Query:
    """A query of ours as it is, and an RG as a region."""
    return region_from_rg(region) if comes_from(region, "slepc4py.") else require_query(region)


def region_around(rg: Any) -> Region:
    """The region of a bounded RG, or for a ring or a polygon one that holds it."""
    with suppress(ValueError):
        return region_from_rg(rg)
    left, right, bottom, top = rg.computeBoundingBox()
    return Rectangle(complex(left, bottom), complex(right, top))


def region_from_rg(rg: Any) -> Region:
    """The region that a SLEPc RG describes, with its scale factor applied.

    Parameters
    ----------
    rg : slepc4py.SLEPc.RG
        An ellipse; a bounded interval, which is a rectangle or a piece of the real axis; or a
        polygon that is a rectangle with sides parallel to the axes.

    Returns
    -------
    Disc, Ellipse, Rectangle or Interval
        A Disc for an ellipse with equal axes, and an Interval for a piece of the real axis.

    Raises
    ------
    TypeError
        If ``rg`` is not an RG.
    ValueError
        For any other shape, for a complement, and for an RG that has no type yet.
    """
    from slepc4py import SLEPc

    if not isinstance(rg, SLEPc.RG):
        raise TypeError(f"rg must be a slepc4py RG, not {type(rg).__name__}")
    if not rg or not rg.getType():
        raise ValueError("the RG has no type yet")
    if rg.getComplement():
        raise ValueError("the complement of an RG is unbounded; the region must be bounded")
    kind, scale = rg.getType(), rg.getScale()
    if kind == "ellipse":
        center, radius, aspect = rg.getEllipseParameters()
        if unbounded(radius):
            raise ValueError("the RG is unbounded; give its ellipse a radius")
        center, radius = scale * center, scale * radius
        return Disc(center, radius) if aspect == 1 else Ellipse(center, radius, aspect * radius)
    if kind == "interval":
        return _rectangle(scale, *rg.getIntervalEndpoints())
    if kind == "polygon":
        corners = np.asarray(rg.getPolygonVertices(), complex)
        sides = corners - np.roll(corners, 1)
        if len(corners) == 4 and not (sides.real * sides.imag).any():
            x, y = corners.real, corners.imag
            return _rectangle(scale, x.min(), x.max(), y.min(), y.max())
    raise ValueError(f"this RG of type {kind!r} is not a disc, an ellipse or an upright rectangle")


def is_whole_plane(rg: Any) -> bool:
    """Whether an RG leaves nothing out, as one that was never set does."""
    if not rg.getType() or rg.isTrivial():
        return True
    if rg.getType() != "interval" or rg.getComplement():
        return False
    return all(map(unbounded, rg.getIntervalEndpoints()))


def unbounded(*ends: float) -> bool:
    """Whether any end is infinite, as PETSc.INFINITY, PETSC_MAX_REAL and ``inf`` all are."""
    from petsc4py import PETSc

    return bool(max(map(abs, ends)) >= PETSc.INFINITY)


def _rectangle(scale: float, left: float, right: float, low: float, high: float) -> Region:
    if unbounded(left, right, low, high):
        raise ValueError("the RG is unbounded; give all four of its endpoints")
    if left < right and low == high == 0:
        return Interval(scale * left, scale * right)
    if left == right or low == high:
        raise ValueError("the RG is a line segment off the real axis; give it some area")
    return Rectangle(scale * complex(left, low), scale * complex(right, high))
