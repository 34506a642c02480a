"""Variables that are not coefficients never matter."""

import struct
import zlib

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

from kvarteig_rr.files import load_coefficients
from tests.files.writers import assert_same, cell, numbered, polynomial, sparse, write_v73
from tests.shared import SHARED, needs_shared

COEFFS = polynomial(float)
ONE = np.ones((1, 1))
CLUTTER = {
    "parameters": {"a1": ONE, "a2": ONE} | dict.fromkeys("ABCDE", ONE),
    "mesh": {"nodes": np.ones((7, 2)), "field": np.ones((2, 3, 5))},
    "mask": {"free": np.eye(4, dtype=bool)},
    "sparse mask": {"fixed": sp.csc_array(([True], ([0], [0])), shape=(10**9, 10**5))},
    "cells": {"steps": cell([ONE, ONE]), "runs": cell([np.ones((3, 1)), np.eye(2)])},
    "labelled": {"pair": cell([np.eye(4), np.array(["name"])])},
}
WRITERS = {
    "v6": scipy.io.savemat,
    "v7": lambda path, variables: scipy.io.savemat(path, variables, do_compression=True),
    "v7.3": write_v73,
}


def element(kind, data):
    return struct.pack("<2I", kind, len(data)) + data + bytes(-len(data) % 8)


def array(kind, *parts):
    return element(14, element(6, struct.pack("<2I", kind, 0)) + b"".join(parts))


def shaped(kind, shape, name, *parts):
    return array(kind, element(5, struct.pack("<2i", *shape)), element(1, name), *parts)


def an_object(name):
    """Class 17 has no shape: its name, its type system and its class come before a handle."""
    handle = shaped(13, (6, 1), b"", element(6, bytes(24)))
    return array(17, *(element(1, text) for text in (name, b"MCOS", b"string")), handle)


@pytest.mark.parametrize("clutter", CLUTTER.values(), ids=CLUTTER)
@pytest.mark.parametrize("version", WRITERS)
def test_a_matlab_workspace(tmp_path, version, clutter):
    path = tmp_path / "p.mat"
    for coeffs in (numbered(COEFFS), {"P": cell(sparse(COEFFS))}):
        WRITERS[version](path, clutter | coeffs)
        assert_same(load_coefficients(path), COEFFS)
    WRITERS[version](path, clutter | {"K": COEFFS[0]})
    assert_same(load_coefficients(path, path), COEFFS[:1] * 2)


@pytest.mark.parametrize("name", ["parameters", "mesh", "mask", "cells"])
def test_a_numpy_workspace(tmp_path, name):
    path = tmp_path / "p.npz"
    np.savez(path, **CLUTTER[name], **numbered(COEFFS))
    assert_same(load_coefficients(path), COEFFS)
    np.savez(path, **CLUTTER[name], coeffs=COEFFS)
    assert_same(load_coefficients(path), COEFFS)


@pytest.mark.parametrize(
    "variable",
    [
        an_object(b"title"),
        shaped(1, (1, 2), b"labels", an_object(b""), an_object(b"")),
        shaped(9, (1, 8), b"", element(2, bytes(8))),
        shaped(6, (10**7, 10**6), b"snapshots", element(9, b"")),
        shaped(6, (1, 1), b"odd", element(200, bytes(8))),
    ],
    ids=["string", "cell of strings", "data of objects", "too large", "unreadable"],
)
def test_what_scipy_could_not_read(tmp_path, variable):
    path = tmp_path / "p.mat"
    scipy.io.savemat(path, numbered(COEFFS))
    data, packed = path.read_bytes(), zlib.compress(variable)
    path.write_bytes(
        data[:128] + variable + data[128:] + struct.pack("<2I", 15, len(packed)) + packed
    )
    assert_same(load_coefficients(path), COEFFS)


def test_a_changed_byte_in_a_compressed_coefficient_is_noticed(tmp_path):
    path = tmp_path / "p.mat"
    WRITERS["v7"](path, numbered(COEFFS))
    data = path.read_bytes()
    path.write_bytes(data[:-1] + bytes([data[-1] ^ 1]))
    with pytest.raises(ValueError, match="damaged"):
        load_coefficients(path)


@needs_shared
def test_strings_as_matlab_writes_them(tmp_path):
    path = tmp_path / "p.mat"
    scipy.io.savemat(path, numbered(COEFFS))
    strings = (SHARED / "files" / "testmatlabstring_7_WIN64.mat").read_bytes()
    path.write_bytes(path.read_bytes() + strings[128:])
    assert_same(load_coefficients(path), COEFFS)
