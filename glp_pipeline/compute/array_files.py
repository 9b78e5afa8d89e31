"""Files of named arrays: a line of JSON that says where each lies, and then their bytes."""

import json
import mmap
from collections.abc import Mapping
from pathlib import Path

import numpy as np

_ALIGNMENT = 64


def packed_arrays(arrays: Mapping[str, np.ndarray]) -> list[bytes | memoryview]:
    """The parts of such a file."""
    layout, parts, size = {}, list[bytes | memoryview](), 0
    for name, values in arrays.items():
        layout[name] = [values.dtype.str, values.shape, size]
        padding = bytes(-values.nbytes % _ALIGNMENT)
        parts += [np.ascontiguousarray(values).reshape(-1).view(np.uint8).data, padding]
        size += values.nbytes + len(padding)
    head = json.dumps(layout).encode()
    return [head + b" " * (-(len(head) + 1) % _ALIGNMENT) + b"\n", *parts]


def mapped_arrays(file: Path) -> dict[str, np.ndarray]:
    """Read-only arrays. Only the parts that are used come into memory, while any array lives."""
    with file.open("rb") as handle:
        head = handle.readline()
        content = mmap.mmap(handle.fileno(), 0, access=mmap.ACCESS_READ)
    return {
        name: np.ndarray(shape, kind, content, len(head) + start)
        for name, (kind, shape, start) in json.loads(head).items()
    }
