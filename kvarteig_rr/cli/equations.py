"""Which equation the matrices of a command line stand for."""

from argparse import Namespace
from dataclasses import dataclass
from typing import Any

import scipy.sparse as sp

from kvarteig_rr.files.coefficients import read_matrices
from kvarteig_rr.files.names import LETTERS
from kvarteig_rr.files.triangles import ASYMMETRY


@dataclass(frozen=True)
class Equation:
    coeffs: list[Any]  # ascending
    notes: dict[str, Any]  # for the report


def read_equation(args: Namespace) -> Equation:
    """A x = λ x for one matrix, K x = λ M x on request, and otherwise a polynomial."""
    terms = read_matrices(args.files, args.variables, args.mirror, pencil=args.generalized)
    if args.descending:
        terms.reverse()
    sources = [source for source, _ in terms]
    coeffs = [matrix for _, matrix in terms]
    if args.generalized:
        if len(terms) != 2:
            raise ValueError(
                f"--generalized takes two matrices, K and M of K x = lambda M x, but got "
                f"{len(terms)}: {', '.join(sources)}"
            )
        text, symbols = "K x = lambda M x", ["K", "M"]
        coeffs = [coeffs[0], -coeffs[1]]
        origins = [sources[0], f"-{sources[1]}"]
    elif len(terms) == 1:
        text, symbols = "A x = lambda x", ["A"]
        identity = sp.eye_array(coeffs[0].shape[0], format="csr")
        coeffs.append(-identity if sp.issparse(coeffs[0]) else -identity.toarray())
        origins = [sources[0], "-I"]
    else:
        powers = ["A0", "lambda A1", *(f"lambda^{k} A{k}" for k in range(2, len(terms)))]
        text, symbols = f"({' + '.join(powers)}) x = 0", [f"A{k}" for k in range(len(terms))]
        origins = sources
    notes = {
        "equation": text,
        "matrices": dict(zip(symbols, sources, strict=True)),
        "order": _order(sources, args),
        "coefficients": origins,
    }
    return Equation(coeffs, notes)


def generalized_hint(equation: Equation) -> str | None:
    """K + λM has no positive value if both are semidefinite, so K x = λ M x may be meant."""
    sources = equation.notes["matrices"]
    if list(sources) != ["A0", "A1"] or not all(map(_looks_definite, equation.coeffs)):
        return None
    return (
        f"{sources['A0']} and {sources['A1']} look like a stiffness K and a mass M, and "
        "(K + lambda M) x = 0 was solved; for K x = lambda M x, add --generalized"
    )


def _looks_definite(matrix: Any) -> bool:
    """Hermitian with no negative diagonal entry: enough for a hint, and needs no factorization."""
    hermitian = abs(matrix - matrix.T.conj()).max() <= ASYMMETRY * abs(matrix).max()
    return bool(hermitian and matrix.diagonal().real.min() >= 0)


def _order(sources: list[str], args: Namespace) -> str:
    """Whether the powers rise or fall along the files and names, as the user lists them."""
    names = sorted(source.rpartition(":")[2] for source in sources)
    lettered = names == sorted(LETTERS) and len(args.files) == 1 and not args.variables
    return "descending" if args.descending != lettered else "ascending"
