"""MATLAB files of any version. Only the chosen variables are read; the rest cannot matter."""

import math
from typing import Any

import scipy

from .checks import COMPLEX_BYTES, BadFileError, require_memory, require_sparse_memory
from .mat5 import Mat5
from .mat73 import open_mat73
from .names import Chooser, Variable


def read_matlab(path: str, choose: Chooser) -> dict[str, Any]:
    """The chosen variables, ascending; a cell array comes as a list."""
    with open(path, "rb") as file:
        version = scipy.io.matlab.matfile_version(file)[0]
        if version == 2:
            with open_mat73(path) as workspace:
                return _read_chosen(workspace, choose)
        return _read_chosen(Mat5(file) if version else _Mat4(path), choose)


def _read_chosen(workspace: Any, choose: Chooser) -> dict[str, Any]:
    """A workspace lists its ``variables``, and has a method to ``read`` one."""
    chosen = {name: workspace.read(name) for name in choose(workspace.variables)}
    for name, cell in chosen.items():
        if workspace.variables[name].cell:
            if cell.size not in cell.shape:
                raise BadFileError(
                    f"is ambiguous: the cell array {name} must be one row or one column"
                )
            chosen[name] = list(cell.flat)
    return chosen


class _Mat4:
    def __init__(self, path: str) -> None:
        self._path = path
        listing = scipy.io.whosmat(path, appendmat=False)
        self._sparse = {name for name, _, kind in listing if kind == "sparse"}
        self.variables = {
            name: Variable((shape,)) for name, shape, kind in listing if kind != "char"
        }

    def read(self, name: str) -> Any:
        (shape,) = self.variables[name].shapes
        if name in self._sparse:
            require_sparse_memory(shape[0], shape[1], 0)
        else:
            require_memory(COMPLEX_BYTES * math.prod(shape), f"{name} of shape {shape}")
        read = scipy.io.loadmat(self._path, appendmat=False, variable_names=[name], spmatrix=False)
        return read[name]
