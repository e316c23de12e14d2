"""The types that signatures share."""

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.intp]
Flags: TypeAlias = NDArray[np.bool_]
Stored: TypeAlias = NDArray[np.floating | np.integer | np.bool_]  # as a file has them
Number: TypeAlias = Floats | float  # one for each event, or one for all

# What the public functions take and give. An awkward, dask or pandas array passes for an ArrayLike,
# and gives a result of its own kind, which behaves as an array of doubles does.
Argument: TypeAlias = ArrayLike
Result: TypeAlias = Floats
