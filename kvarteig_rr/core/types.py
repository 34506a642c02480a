"""Type names and the unit of rounding."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
T = TypeVar("T")

EPS = float(np.finfo(float).eps)
