"""The type of every table of numbers here."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
