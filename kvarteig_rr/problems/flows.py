"""The spatial Orr–Sommerfeld equation as a quartic in the wavenumber α."""

from itertools import repeat

import numpy as np
import scipy.sparse as sp

from . import checks
from .basis import Basis
from .element import Operators
from .mesh import Scales, build_basis
from .profiles import Profile, as_profile
from .section import Section
from .section.quartic import section_quartic
from .stacking import stack

HUGE = 1e50  # the coefficients hold fourth powers, which must not overflow


def orr_sommerfeld(
    flow: str | Profile | Section = "poiseuille",
    *,
    reynolds: float,
    omega: complex,
    beta: float = 0.0,
    n: int | tuple[int, int] | None = None,
    rows: range | None = None,
) -> list[sp.csr_array]:
    """The five sparse coefficients, in ascending powers of α, for waves v(y)·exp(i(αx + βz - ωt)).

    With D = d/dy and k² = α² + β², the equation is

        (D² - k²)²v = i·Re·[(αU - ω)(D² - k²) - αU″]v,

    with v = Dv = 0 at a wall and v → 0 in a free stream. A wave that travels downstream grows
    if Im α < 0. With a crossflow, αU + βW takes the place of αU.

    Parameters
    ----------
    flow
        "poiseuille" (U = 1 - y²) or "couette" (U = y) on -1 ≤ y ≤ 1, "blasius" (in units of the
        free-stream speed and the displacement thickness), or a `Profile`. For a `Section` U(y, z)
        the waves are (v, w)(y, z)·exp(i(αx - ωt)), and only a periodic span takes a β.
    reynolds, omega, beta
        The Reynolds number, the angular frequency and the spanwise wavenumber, in the units of
        the flow's y and U. ``omega`` may be complex.
    n
        The number of basis functions; for a `Section` a pair (ny, nz), which gives about
        2·ny·nz unknowns. The default grows with the parameters.
    rows
        Assemble only these rows, at a cost proportional to their number.

    Returns
    -------
    list of scipy.sparse.csr_array
        Five complex matrices; entry k multiplies αᵏ. They are square, unless ``rows`` is given.

    Raises
    ------
    ValueError
        For an unknown flow, a parameter out of range, or a β on a section without a periodic span.
        Also if the matrices would not fit in memory, or the default ``n`` would be huge.
    TypeError
        If an argument has the wrong type, as when a section's ``n`` is not a pair.

    Examples
    --------
    >>> coeffs = orr_sommerfeld(reynolds=5772.22, omega=0.26943, n=1000, rows=range(250, 500))
    >>> len(coeffs), coeffs[0].shape
    (5, (250, 1000))
    """
    reynolds, omega, beta = check_parameters(reynolds, omega, beta)
    if isinstance(flow, Section):
        return section_quartic(flow, reynolds, omega, beta, n, rows)
    size = None if n is None else checks.count("n", n)
    basis = build_basis(as_profile(flow), Scales.of(reynolds, omega, beta), size)
    return assemble(basis, checks.row_range(rows, basis.n), reynolds, omega, beta)


def duct(
    flow: str | Profile = "poiseuille",
    *,
    reynolds: float,
    omega: complex,
    ny: int = 64,
    nz: int = 400,
    span: float = 200.0,
    rows: range | None = None,
) -> list[sp.csr_array]:
    """The coefficients for waves v(y, z)·exp(i(αx - ωt)) in a duct, of order ``ny * nz``.

    The flow U(y) slips along the side walls, where v = ∂²v/∂z² = 0. The matrices have the
    sparsity of a two-dimensional problem, and yet the spectrum is known: it joins those of
    `orr_sommerfeld` with β = (2/h)·sin(jπh / (2·span)), for j = 1 … nz and h = span / (nz + 1).

    Parameters
    ----------
    flow, reynolds, omega, rows
        As in `orr_sommerfeld`.
    ny
        The number of basis functions in y; their index runs fastest.
    nz, span
        The number of interior finite-difference points in z, and the duct's width.

    Returns
    -------
    list of scipy.sparse.csr_array
        Five complex matrices; entry k multiplies αᵏ. They are square, unless ``rows`` is given.

    Raises
    ------
    ValueError
        For an unknown flow, one with a crossflow, or a parameter out of range. Also if the matrices
        would not fit in memory.
    TypeError
        If an argument has the wrong type, as when ``flow`` is a `Section`.

    Examples
    --------
    >>> duct(reynolds=5772.22, omega=0.26943, ny=32, nz=10, span=20)[0].shape
    (320, 320)
    """
    reynolds, omega, _ = check_parameters(reynolds, omega, 0)
    ny, nz = checks.count("ny", ny), checks.count("nz", nz)
    step = checks.positive("span", span) / (nz + 1)
    rows = checks.row_range(rows, ny * nz)
    planes = range(rows.start // ny, -(-rows.stop // ny))
    keep = slice(rows.start - planes.start * ny, rows.stop - planes.start * ny)
    basis = build_basis(as_profile(flow), Scales.of(reynolds, omega, 0), ny)
    if basis.spanwise is not None:
        raise ValueError("a flow between side walls can have no crossflow")
    checks.memory(f"ny * nz = {ny * nz}", 3 * len(planes) * basis.footprint(range(ny)))

    beta2 = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(nz, nz)).tocsr() / step**2
    powers = [sp.eye_array(nz, format="csr")[planes.start : planes.stop]]
    powers += [powers[0] @ beta2, powers[0] @ beta2 @ beta2]
    operators = basis.operators()
    return [
        _total([sp.kron(z, y, format="csr")[keep] for z, y in zip(powers, terms, strict=False)])
        for terms in _terms(operators, reynolds, omega)
    ]


def check_parameters(reynolds: object, omega: object, beta: object) -> tuple[float, complex, float]:
    values = (
        checks.positive("reynolds", reynolds),
        checks.finite("omega", omega),
        checks.real("beta", beta),
    )
    if max(abs(value) for value in values) > HUGE:
        raise ValueError(f"reynolds, omega and beta must not exceed {HUGE:g} in modulus")
    return values


def assemble(
    basis: Basis, rows: range, reynolds: float, omega: complex, beta: float
) -> list[sp.csr_array]:
    spanwise = basis.spanwise if beta else None
    crossing = repeat(None) if spanwise is None else spanwise.chunks(rows)
    chunks = zip(basis.chunks(rows), crossing, strict=False)
    return stack((coefficients(u, w, reynolds, omega, beta) for u, w in chunks), basis.n)


def coefficients(
    operators: Operators, spanwise: Operators | None, reynolds: float, omega: complex, beta: float
) -> list[sp.csr_array]:
    """From the operators of U, and those of W if there is a crossflow."""
    terms = [
        [powers[0]] + [beta ** (2 * j) * term for j, term in enumerate(powers) if j and beta]
        for powers in _terms(operators, reynolds, omega)
    ]
    if spanwise is not None and beta:
        carried = 1j * reynolds * beta * spanwise.advection
        terms[0] += [beta**2 * carried, -1j * reynolds * beta * spanwise.shear]
        terms[2] += [carried]
    return [_total(parts) for parts in terms]


def _terms(operators: Operators, reynolds: float, omega: complex) -> list[list[sp.csr_array]]:
    """Entry [k][j] multiplies αᵏβ²ʲ."""
    mass, stiffness, bending, advection, shear = operators
    unsteady = -1j * omega * reynolds
    mixed, carried = 2 * stiffness + unsteady * mass, 1j * reynolds * advection
    return [
        [bending + unsteady * stiffness, mixed, mass],
        [-1j * reynolds * shear, carried],
        [mixed, 2 * mass],
        [carried],
        [mass],
    ]


def _total(terms: list[sp.csr_array]) -> sp.csr_array:
    total = sp.csr_array(sum(terms[1:], terms[0]), dtype=np.complex128, copy=True)
    total.eliminate_zeros()
    total.sort_indices()
    return total
