"""The layout probe; run by test_plugin.py in a process where nothing has been attached yet."""

import pytest
from slepc4py import SLEPc

from kvarteig_rr import slepc
from kvarteig_rr.slepc import native
from tests.bindings.ranks import planted
from tests.slepc.plugin_checks import KINDS, assert_eigenvalues, make_pep


def _reversed_view(*arguments, view=native._view):
    return view(*arguments)[::-1]


def check_unknown_layouts_are_refused_and_slepc_still_works():
    coeffs, roots = planted(30)
    strangers = [
        ("SCAN_LIMIT", 64, "no table of solvers"),  # an object larger than expected
        ("METHOD", 6, "entry 6 of its table of solvers is not free"),  # a shorter table
        ("_is_code", lambda address: False, "no table of solvers"),
        ("exported", lambda module, name: {}[name], "PySlepcDS_New"),  # no C API
        ("_view", _reversed_view, "probing it failed|as expected"),  # other storage
    ]
    for name, value, message in strangers:
        pep = make_pep(KINDS[-1], coeffs, nev=2)
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(native, name, value)
            for call in (slepc.register, lambda pep=pep: slepc.attach(pep)):
                with pytest.raises(slepc.LayoutError, match=message):
                    call()
        assert_eigenvalues(pep, roots, 2)
    assert not hasattr(SLEPc.PEP.solve, "__wrapped__")


def check_the_real_layout_is_accepted_afterwards():
    coeffs, roots = planted(30)
    pep = make_pep("jd", coeffs, nev=2)
    slepc.attach(pep)
    assert_eigenvalues(pep, roots, 2)
