"""Parsing JSON within the limit on nesting. Numbers stay text, so that no id is rounded."""

import ast
import json
import warnings
from typing import Any

import numpy as np

from glp_pipeline.compute.jit import kernel
from glp_pipeline.errors import InputError
from glp_pipeline.inputs import limits
from glp_pipeline.inputs.files.decoding import count_lines

NUMBERS_AS_TEXT: dict[str, Any] = {
    "parse_int": str,
    "parse_float": str,
    "parse_constant": lambda name: None if name == "NaN" else name,  # how Python writes a gap
    "strict": False,  # scrapers leave tabs and other control characters in strings
}
DECODER = json.JSONDecoder(**NUMBERS_AS_TEXT)
_LF, _QUOTE, _BACKSLASH = b'\n"\\'
_OPEN_LIST, _CLOSE_LIST, _OPEN_RECORD, _CLOSE_RECORD = b"[]{}"


def parse_document(decoder: json.JSONDecoder, document: str, name: str) -> Any:
    """The value of a whole file."""
    if line := line_too_deep(document.encode(), one_per_line=False):
        raise limits.too_deep(f"{name}, line {line}")
    try:
        return decoder.decode(document)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{name}, line {error.lineno} is not valid JSON ({error.msg}). "
            "Correct it; if it is the last line, the file may be cut off."
        ) from None


def parse_cell(text: str | None) -> Any:
    """The list or record that a cell spells in JSON or in Python. Any other text is returned."""
    if not text or text[0] not in "[{(":
        return text or None
    if text.count("[") + text.count("{") > limits.NESTING and line_too_deep(text.encode(), False):
        return text
    try:
        return DECODER.decode(text)
    except (ValueError, RecursionError):
        pass
    try:
        with warnings.catch_warnings(action="ignore"):  # of escapes that Python does not know
            return _literal(ast.parse(text, mode="eval").body)
    except (ValueError, SyntaxError, RecursionError, MemoryError):
        return text


def line_too_deep(data: bytes, one_per_line: bool) -> int:
    """The first line on which the nesting passes the limit, or 0."""
    at = _first_too_deep(np.frombuffer(data, dtype=np.uint8), limits.NESTING, one_per_line)
    return 0 if at < 0 else 1 + count_lines(data[:at])


def _literal(node: ast.expr) -> Any:
    """A Python literal, which is never run. Names such as `nan` and other calls are null."""
    match node:
        case ast.Constant(value) if value is not Ellipsis:  # that stands for entries left out
            return value
        case ast.List(entries) | ast.Tuple(entries) | ast.Set(entries):
            return [_literal(entry) for entry in entries]
        case ast.Dict(keys, values):
            pairs = zip(keys, values, strict=True)
            return {str(_literal(key)): _literal(value) for key, value in pairs if key}
        case ast.UnaryOp(ast.USub(), ast.Constant(int() | float() as number)):
            return -number
        case ast.Call(ast.Name("array") | ast.Attribute(ast.Name("np")), [wrapped, *_]):
            return _literal(wrapped)
        case ast.Call(ast.Name(), [], fields) if fields:  # snscrape's User(username='ana')
            return {str(field.arg): _literal(field.value) for field in fields}
        case ast.Name() | ast.Call():
            return None
    raise ValueError("not a literal")


@kernel
def _first_too_deep(text: np.ndarray, limit: int, one_per_line: bool) -> int:
    depth, in_string, at = 0, False, 0
    while at < text.size:
        byte = np.int64(text[np.uint64(at)])
        if byte == _LF and one_per_line:
            depth, in_string = 0, False
        elif byte == _QUOTE:
            in_string = not in_string
        elif in_string:
            at += byte == _BACKSLASH
        elif byte in (_OPEN_LIST, _OPEN_RECORD):
            depth += 1
            if depth > limit:
                return at
        elif byte in (_CLOSE_LIST, _CLOSE_RECORD):
            depth -= 1
        at += 1
    return -1
