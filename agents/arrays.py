"""Array types shared by every layer."""

from typing import Annotated, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# The note is the type of the numbers when stored or sent. How NumPy spells NDArray changes between releases.
Array: TypeAlias = Annotated[NDArray[np.floating[Any]], "<f8"]
Index: TypeAlias = Annotated[NDArray[np.integer[Any]], "<i8"]
