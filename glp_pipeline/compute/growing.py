"""An array that grows at its end."""

import numpy as np
from numpy.typing import DTypeLike


class GrowingArray:
    """The first `size` entries of `buffer`. Pages that are never written take no memory."""

    def __init__(self, kind: DTypeLike) -> None:
        self.buffer = np.empty(0, dtype=kind)
        self.size = 0

    @property
    def filled(self) -> np.ndarray:
        return self.buffer[: self.size]

    def reserve(self, more: int) -> None:
        """Make room for this many more entries."""
        if self.size + more > self.buffer.size:
            larger = np.empty(max(self.size + more, 4 * self.size), dtype=self.buffer.dtype)
            larger[: self.size] = self.filled
            self.buffer = larger

    def extend(self, values: np.ndarray) -> None:
        self.reserve(values.size)
        self.buffer[self.size : self.size + values.size] = values
        self.size += values.size
