"""Reading and writing a block that may be a `single_block` or a `half_block`."""

import numpy as np

from glp_pipeline.compute.blocks import SINGLE_LANES
from glp_pipeline.compute.jit import kernel
from glp_pipeline.compute.lanes import add_scaled, load_lanes, store_lanes, zero_single_lanes


def decoded(rows: np.ndarray) -> np.ndarray:
    """Rows or single entries of a block as float32: themselves if they are that already."""
    if rows.dtype == np.float32:
        return rows
    return _shifted(rows.reshape(-1)).view(np.float32).reshape(rows.shape)


def encoded(values: np.ndarray, block: np.ndarray) -> np.ndarray:
    """Numbers as entries for this block, rounded as the kernels round them."""
    single = np.asarray(values, dtype=np.float32)
    if block.dtype == np.float32:
        return single
    bits = single.view(np.uint32)
    return ((bits + 0x7FFF + (bits >> 16 & 1)) >> 16).astype(np.uint16)


@kernel
def _shifted(halves: np.ndarray) -> np.ndarray:
    bits = np.empty(halves.size, dtype=np.uint32)
    for at in range(halves.size):
        bits[at] = np.uint32(halves[at]) << np.uint32(16)
    return bits


@kernel
def scale_rows(block: np.ndarray, factors: np.ndarray, out: np.ndarray) -> None:
    """out[i] = factors[i]·block[i], in the columns that both have. `out` may be `block`."""
    for row in range(len(block)):
        for lane in range(0, min(block.shape[1], out.shape[1]), SINGLE_LANES):
            values = load_lanes(block, block.shape[1] * row + lane)
            scaled = add_scaled(zero_single_lanes(), factors[row], values)
            store_lanes(out, out.shape[1] * row + lane, scaled)
