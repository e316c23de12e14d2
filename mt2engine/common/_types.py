"""The types that signatures share."""

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.intp]
Flags: TypeAlias = NDArray[np.bool_]
Stored: TypeAlias = NDArray[np.floating | np.integer | np.bool_]  # as stored in a file
Number: TypeAlias = Floats | float  # one value for each event, or one for all events

# The argument and result types of the public functions. An awkward, dask or pandas array counts as
# an ArrayLike, and gives a result of the same kind, which behaves like an array of doubles.
Argument: TypeAlias = ArrayLike
Result: TypeAlias = Floats
