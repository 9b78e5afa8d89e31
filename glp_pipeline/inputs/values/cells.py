"""A column of text as spans of one byte buffer: the form in which kernels read it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from llvmlite import ir
from numba.core import types

from glp_pipeline.compute.jit import instruction
from glp_pipeline.compute.threads import run_tasks
from glp_pipeline.inputs.ids.cleaning import as_text

# Zero bytes after the text, so that kernels may load whole words at its end.
PADDING = 32
_PART_ROWS = 2**17


@dataclass(frozen=True)
class Cells:
    """Cell i is the UTF-8 text `text[starts[i]:ends[i]]`. A missing value is an empty cell."""

    text: np.ndarray  # uint8, from `padded`
    starts: np.ndarray  # uint64, which spares kernels the check for negative indices
    ends: np.ndarray

    @classmethod
    def of(cls, column: "Cells | pl.Series") -> "Cells":
        """A column of any plain type as cells."""
        if isinstance(column, Cells):
            return column
        values = as_text(column).fill_null("")
        lengths = values.str.len_bytes().to_numpy().astype(np.uint64)
        ends = np.cumsum(lengths)
        return cls(padded(values.str.join("").cast(pl.Binary).item()), ends - lengths, ends)

    def __len__(self) -> int:
        return self.starts.size

    def __getitem__(self, row: int) -> str:
        return self.text[self.starts[row] : self.ends[row]].tobytes().decode()

    def filter(self, mask: np.ndarray | slice) -> "Cells":
        """The cells where `mask` is true, or at the positions that it lists."""
        return Cells(self.text, self.starts[mask], self.ends[mask])

    def emptied(self, mask: np.ndarray) -> "Cells":
        """The same cells, with those in `mask` made blank."""
        return Cells(self.text, self.starts, np.where(mask, self.starts, self.ends))

    def compact(self) -> "Cells":
        """The same cells in a buffer of their own, one after another."""
        return Cells.of(self.to_series())

    def blank(self) -> np.ndarray:
        """A mask of the empty cells."""
        return self.starts == self.ends

    def to_series(self) -> pl.Series:
        """The cells as Polars text."""
        # In parts, which bounds the copies that are made on the way.
        parts = run_tasks(self._part, range(0, len(self), _PART_ROWS))
        return pl.concat([pl.Series(dtype=pl.String), *parts], rechunk=True)

    def _part(self, row: int) -> pl.Series:
        starts, ends = self.starts[row : row + _PART_ROWS], self.ends[row : row + _PART_ROWS]
        first = starts.min()
        whole = pl.lit(pl.Series([self.text[first : ends.max()].tobytes()]))
        parts = whole.bin.slice(
            pl.Series((starts - first).view(np.int64)), pl.Series(ends - starts)
        )
        return pl.select(parts.cast(pl.String)).to_series().rename("")


def padded(data: bytes) -> np.ndarray:
    """A writable copy of `data`, followed by PADDING zeros."""
    text = np.empty(len(data) + PADDING, dtype=np.uint8)
    text[: len(data)] = np.frombuffer(data, dtype=np.uint8)
    text[len(data) :] = 0
    return text


def _load(context: Any, builder: Any, signature: Any, arguments: Any, kind: ir.Type) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.load(builder.bitcast(builder.gep(data, [index]), kind.as_pointer()), align=1)


@instruction
def word_at(typing_context: Any, text: Any, offset: Any) -> Any:
    """word_at(text, offset) is the eight bytes at `offset` as a little-endian word."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _load(context, builder, signature, arguments, ir.IntType(64))

    return types.uint64(text, offset), generate


@instruction
def bytes_before(typing_context: Any, text: Any, offset: Any, stop: Any) -> Any:
    """bytes_before(text, offset, stop) counts the bytes before the next `stop` or control byte.

    Those are the tab, the line ends and all below. It compares 16 bytes at once, and gives 16 if
    none is among them.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(ir.IntType(8), 16)
        lanes = _load(context, builder, signature, arguments, vector)
        byte = context.cast(builder, arguments[2], signature.args[2], types.uint8)
        one = builder.insert_element(vector(None), byte, ir.IntType(32)(0))
        stops = builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), 16)(None))
        control = builder.icmp_unsigned("<=", lanes, vector([13] * 16))
        hits = builder.or_(builder.icmp_unsigned("==", lanes, stops), control)
        count = builder.cttz(builder.bitcast(hits, ir.IntType(16)), ir.IntType(1)(0))
        return builder.zext(count, ir.IntType(64))

    return types.int64(text, offset, stop), generate
