"""Dense blocks of scores, one row per node, laid out for the sweep kernels."""

import mmap

import numpy as np

# Kernels keep this many columns in registers, so a block's width is a multiple of it.
LANES = 4
SINGLE_LANES = 8  # the same for a block in single precision
WIDE_LANES = 32  # the most that a kernel keeps there, and a cache line of a `half_block`
CACHE_LINE = 64
# Columns are solved in blocks of at most this many bytes, which bounds the working memory.
_BLOCK_BYTES = 256 * 2**20
# Trials share a solve up to this width. Wider sweeps save no time, and take more memory.
MOST_SHARED_COLUMNS = 128


def zero_block(rows: int, columns: int, dtype: type = np.float64) -> np.ndarray:
    """Zeros, padded to a multiple of LANES columns and aligned so that a row spans few lines."""
    return _aligned_zeros(rows, _padded(columns), dtype)


def single_block(rows: int, columns: int) -> np.ndarray:
    """A `zero_block` in single precision, padded to a multiple of SINGLE_LANES columns."""
    return _aligned_zeros(rows, _padded(columns, SINGLE_LANES), np.float32)


def half_block(rows: int, columns: int) -> np.ndarray:
    """A `single_block` in bfloat16, which has the same range and 8 bits of precision.

    NumPy lacks that type, so it goes as uint16: see `half_precision.py`. No row straddles two
    cache lines where one would do.
    """
    width = _padded(columns, SINGLE_LANES if 2 * columns <= WIDE_LANES else WIDE_LANES)
    return _aligned_zeros(rows, width, np.uint16)


def _aligned_zeros(rows: int, width: int, dtype: type) -> np.ndarray:
    memory: np.ndarray = np.zeros(rows * width + CACHE_LINE, dtype)
    skip = -memory.ctypes.data % CACHE_LINE // memory.itemsize
    return memory[skip : skip + rows * width].reshape(rows, width)


def sparse_block(rows: int, columns: int) -> np.ndarray:
    """A `zero_block` of which only the written rows take memory.

    NumPy asks for huge pages, and a few scattered rows would fill all of those.
    """
    width = _padded(columns)
    memory = mmap.mmap(-1, 8 * rows * width + 1, access=mmap.ACCESS_COPY)
    return np.frombuffer(memory, count=rows * width).reshape(rows, width)


def as_block(values: np.ndarray) -> np.ndarray:
    """`values` itself if kernels can read it as it is, else a padded copy."""
    rows, columns = values.shape
    usable = values.dtype == np.float64 and values.flags.c_contiguous and values.flags.writeable
    if usable and columns % LANES == 0:
        return values
    block = zero_block(rows, columns)
    block[:, :columns] = values
    return block


def _padded(columns: int, lanes: int = LANES) -> int:
    return max(1, -(-columns // lanes)) * lanes


def block_width(nodes: int) -> int:
    """How many columns are solved at once."""
    return max(4, _BLOCK_BYTES // (8 * max(nodes, 1)) // 4 * 4)
