"""The five coefficients of a section, from checked parameters."""

import scipy.sparse as sp

from kvarteig_rr.problems import checks
from kvarteig_rr.problems.mesh import Scales

from .flow import Section
from .forms import Assembler
from .mesh import Mesh
from .parity import WHOLE, Parity


def section_quartic(
    section: Section, reynolds: float, omega: complex, beta: float, n: object, rows: object
) -> list[sp.csr_array]:
    mesh = Mesh.of(section, Scales.of(reynolds, omega, beta), n)
    basis = mesh.basis(beta)
    part = checks.row_range(rows, basis.n)
    checks.memory(f"n = {mesh.n}", mesh.footprint(len(part)))
    return Assembler(basis, section).coefficients(Parity.of(basis, WHOLE), part, reynolds, omega)
