"""Regions from RGs and Vecs from results; run on MPI ranks by test_plugin.py."""

import numpy as np
import pytest
from petsc4py import PETSc
from slepc4py import SLEPc

import kvarteig_rr as kv
from kvarteig_rr import slepc
from tests.bindings.ranks import COMPLEX, LAST, as_mats, planted
from tests.compare import assert_same_values


def make_rg(kind, *parameters, scale=1.0):
    rg = SLEPc.RG().create()
    rg.setType(kind)
    setters = {
        "ellipse": rg.setEllipseParameters,
        "interval": rg.setIntervalEndpoints,
        "polygon": rg.setPolygonVertices,
    }
    if parameters:
        setters[kind](*parameters)
    rg.setScale(scale)
    return rg


def check_regions_hold_the_points_that_slepc_counts_inside():
    center, low = (1 + 0.5j, 0.25) if COMPLEX else (1.0, -1.0)
    cases = [
        (make_rg("ellipse", center, 0.5, 1.0), kv.Disc(center, 0.5)),
        (make_rg("ellipse", center, 0.5, 0.25, scale=2), kv.Ellipse(2 * center, 1, 0.25)),
        (make_rg("interval", -1, 1, low, 1, scale=2), kv.Rectangle(-2 + 2j * low, 2 + 2j)),
        (make_rg("polygon", [-1j, 2 - 1j, 2 + 1j, 1j]), kv.Rectangle(-1j, 2 + 1j)),
    ]
    points = np.random.default_rng(0).uniform(-3, 3, (2000, 2)) @ [1, 1j]
    for rg, expected in cases:
        assert slepc.region_from_rg(rg) == expected
        assert np.array_equal(expected.contains(points), rg.checkInside(points) >= 0)
    assert slepc.region_from_rg(make_rg("interval", 1, 2, 0, 0, scale=3)) == kv.Interval(3, 6)


def check_other_regions_are_refused():
    outside = make_rg("ellipse", 0, 1, 1)
    outside.setComplement(True)
    for rg, message in [
        (outside, "complement"),
        (make_rg("interval"), "unbounded"),
        (make_rg("interval", 0, PETSc.INFINITY, -1, 1), "unbounded"),
        (make_rg("interval", -PETSc.INFINITY, 0, 0, 0), "unbounded"),
        (make_rg("interval", 0, 0, -1, 1), "line segment"),
        (make_rg("polygon", [-1j, 1, 1j]), "upright rectangle"),
        (make_rg("ring"), "'ring'"),
        (SLEPc.RG().create(), "no type"),
    ]:
        with pytest.raises(ValueError, match=message):
            slepc.region_from_rg(rg)
    with pytest.raises(TypeError, match="not Disc"):
        slepc.region_from_rg(kv.Disc(0, 1))


def check_vecs_are_eigenvectors_of_the_mats():
    coeffs, roots = planted(30)
    mats = as_mats(coeffs)
    result = kv.solve(mats, make_rg("ellipse", 0, 1.5, 1))
    assert_same_values(result.values, roots[:4], 1e-10)
    for value, vecs in zip(result.values, slepc.as_vecs(result.right, mats[0]), strict=True):
        parts = {1: vecs} if COMPLEX else {1: vecs[0], 1j: vecs[1]}
        assert np.linalg.norm([vec.norm() for vec in parts.values()]) == pytest.approx(1)
        residual = sum(
            unit * value**k * (mat * vec).getArray()
            for k, mat in enumerate(mats)
            for unit, vec in parts.items()
        )
        assert np.linalg.norm(residual) < 1e-10

    with pytest.raises(ValueError, match="this rank's"):
        slepc.as_vecs(result.right[LAST:], mats[0])
    with pytest.raises(TypeError, match="Mat, not csr_array"):
        slepc.as_vecs(result.right, coeffs[0])
