"""Delimited text: CSV and its relatives, SNAP, KONECT, and Gephi's and NodeXL's exports."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

from glp_pipeline.errors import Notice
from glp_pipeline.inputs import limits
from glp_pipeline.inputs.column_content import NUMBER
from glp_pipeline.inputs.files.decoding import Text, count_lines
from glp_pipeline.inputs.formats.dialect import (
    Dialect,
    double_quotes,
    escapes_quotes,
    split_text,
    unquote_lines,
)
from glp_pipeline.inputs.formats.graphs.adjacency import adjacency_table, find_adjacency
from glp_pipeline.inputs.formats.table_start import Layout, filled_width, find_layout, named_header
from glp_pipeline.inputs.ids.cleaning import tidy
from glp_pipeline.inputs.raw import SAMPLE_ROWS, RawTable, RowBatch, numbered
from glp_pipeline.inputs.request import Request

# In order of preference: commas and spaces are the likeliest to lie inside values.
_SEPARATORS = ("\t", ";", "|", ",", "  ", " ")
_SAMPLE_CELLS = 100_000
_LINE = re.compile(r"([^\r\n]*)(?:\r\n|\r|\n)")
_COMMENT = re.compile(r"[#%]([ \t#%=*-]|$)")
_DECLARED_SEPARATOR = re.compile(r'"?sep=([ -~\t])"?[,;\t]*[\r\n]', re.IGNORECASE)
_QUOTED_ROW = re.compile(r'"(?=.*[,;\t])(?:[^"]|"")*+"')
# NetworkX begins an adjacency list with the command that wrote it, and the time.
_NETWORKX_HEADER = re.compile(r"#[^\r\n]*\s+# GMT ")
_KONECT = re.compile(r"% *(sym|asym|bip)\b")
_QUOTED_CELL = re.compile(r'"(?:[^"]|"")*+"')
# What R leaves without quotes, apart from numbers and times.
_R_WORDS = re.compile(r"\b(NA|NaN|Inf|TRUE|FALSE)\b|(?<=\d)[eTZ]")


@dataclass(frozen=True)
class _Sample:
    """The first rows, as one separator cuts them."""

    separator: str
    rows: list[list[str]]
    lines: list[int]  # where each row starts, and then where the next would
    written: list[str]


def delimited_table(text: Text, start: str, request: Request) -> RawTable:
    """Work out the dialect from `start`, the text's first lines."""
    top = [line for line in start[: 2**16].splitlines()[:20] if line]
    quoted_lines = len(top) > 1 and all(map(_QUOTED_ROW.fullmatch, top))
    if quoted_lines:
        start = unquote_lines(start.encode()).decode()
    if escapes_quotes(start.encode()):
        start = double_quotes(start.encode()).decode()
    declared = _DECLARED_SEPARATOR.match(start)
    separator = request.separator or (declared[1] if declared else None)
    candidates = [separator] if separator else [s for s in _SEPARATORS if s in start] or [","]
    from_networkx = _NETWORKX_HEADER.match(start)
    skip_first = bool(declared or from_networkx)
    samples = [_cut(start, each, request, skip_first) for each in candidates]
    sample = max(samples, key=lambda sample: _fitness(sample, request))
    for line, row in zip(sample.lines, sample.rows, strict=False):
        if len(row) > limits.COLUMNS:
            raise limits.too_wide(f"{text.name}, line {line}")
    konect = _KONECT.match(start)
    suffix = ".adjlist" if from_networkx else text.source.suffix
    if not konect and (adjacency := find_adjacency(sample.rows, request, suffix)):
        table = adjacency_table(text.name, adjacency, _all_rows(text, sample), request)
        table.detected |= text.detected
        table.warnings += text.warnings
        return table
    layout = Layout(len(sample.rows), False)
    if any(map(any, sample.rows)):
        layout = find_layout(sample.rows, sample.lines, request, text.name)
    rows = sample.rows[layout.start :]
    body = rows[layout.has_header :]
    columns = rows[0] if layout.has_header else numbered(max(map(filled_width, rows), default=0))
    if layout.has_header and _has_row_names(columns, body):
        columns = ["", *columns]
    header_line = sample.written[layout.start] if layout.has_header else ""
    first_line = sample.lines[layout.start] + layout.has_header * (
        1 + count_lines(header_line.encode())
    )
    bare_na = _quotes_all_text(sample.written[layout.start :])
    dialect = Dialect(
        sample.separator, len(columns), first_line, header_line, quoted_lines, bare_na
    )

    def batches(wanted: Sequence[int]) -> Iterator[RowBatch]:
        yield from split_text(text, dialect, wanted, table, request)
        table.detected |= text.detected
        table.warnings += text.warnings

    def values(at: int) -> list[str]:
        cells = (row[at] if at < len(row) else "" for row in body)
        return ["" if bare_na and cell == "NA" else cell for cell in cells]

    detected = {"format": "delimited text", **text.detected, "separator": sample.separator}
    detected |= {"header": layout.has_header, "lines_above": sample.lines[layout.start] - 1}
    estimate = text.source.stored_bytes * _lines_per_byte(start) if body else 0
    table = RawTable(text.name, columns, batches, values, int(estimate), detected)
    table.named, table.warnings = layout.has_header, list(layout.warnings)
    table.bookmark.is_possible = True
    if konect:
        _apply_konect(table, konect[1], request)
    return table


def _apply_konect(table: RawTable, kind: str, request: Request) -> None:
    table.detected["format"], table.directed = "KONECT", kind == "asym"
    if kind == "bip" and request.bipartite:
        table.directed = None  # its columns are its sides, so the order of the ends does count
    elif kind == "bip":
        table.warnings.append(
            Notice(
                "bipartite_file",
                f"{table.name} is bipartite: the same number means different nodes in its two "
                "columns. They are kept apart only if `project` is set.",
                file=table.name,
            )
        )


def _quotes_all_text(lines: Sequence[str]) -> bool:
    """Whether the rows are as R writes them: with quotes around every text, needed or not."""
    bare = _R_WORDS.sub("", _QUOTED_CELL.sub('"', "\n".join(lines)))
    quoted = (cell for line in lines for cell in _QUOTED_CELL.findall(line))
    needless = any(re.fullmatch(r'"[\w.@-]+"', cell) for cell in quoted)
    return needless and not re.search(r"[^\W\d]", bare)


def _all_rows(text: Text, sample: _Sample) -> Iterator[tuple[int, list[str]]]:
    """Each line's number and cells, for layouts whose rows are not edges."""
    text.source.require_memory_to_parse()
    separator, first_line = sample.separator, sample.lines[0]
    for numbers, lines in text.lines():
        for number, written in zip(numbers, lines, strict=True):
            line = written.decode()
            if number < first_line or not line.strip() or _COMMENT.match(line):
                continue
            if '"' in line or separator == "  ":
                yield number, _cut_row(line + "\n", 0, separator, most=len(line))[0]
            else:
                cells = line.split(None if separator == " " else separator)
                yield number, [cell.strip() for cell in cells]


def _lines_per_byte(start: str) -> float:
    part = start[: 2**18].encode()
    return max(count_lines(part), 1) / len(part)


def _has_row_names(header: Sequence[str], body: Sequence[Sequence[str]]) -> bool:
    """R's write.table numbers the rows in a first column that has no name."""
    wider = all(len(row) == len(header) + 1 and row[0].isdecimal() for row in body)
    return wider and len(body) > 1 and [row[0] for row in body] == numbered(len(body))


def _fitness(sample: _Sample, request: Request) -> tuple[bool, bool, float]:
    """Best is a separator that gives the usual names, then one that gives even rows."""
    header = named_header(sample.rows, request)
    rows = [row for row in sample.rows[header or 0 :] if any(row)]
    if not rows:
        return False, False, 0
    widths = Counter(len(row) for row in rows if len(row) > 1)
    evenness = max(widths.values(), default=0) / len(rows)
    # "1 2 0,5" and "1 2<tab>5" are cut at spaces, though another separator gives even rows too.
    numeric = all(len(row) > 2 and all(map(NUMBER.fullmatch, row)) for row in rows)
    decimals = all(len(row) > 2 and NUMBER.fullmatch(row[2]) for row in rows)
    decimals &= not any(mark in cell for row in rows for cell in row[:2] for mark in ",;|")
    decimals &= not any("\t" in line for line in sample.written)
    plain = not any(re.search(r", | ,|\t\t|\t$|^\t", line) for line in sample.written)
    by_spaces = sample.separator == " " and (numeric or decimals) and plain
    # Where a visible separator cuts most rows, uneven ones are faults to report, not evidence.
    if " " not in sample.separator and widths.total() > len(rows) / 2:
        evenness += 0.5
    return header is not None, by_spaces and any(map(_has_space, sample.written)), evenness


def _has_space(line: str) -> bool:
    return " " in line.strip()


def _cut(start: str, separator: str, request: Request, skip_first: bool) -> _Sample:
    """Cut the first rows by the rules of the tokenizer, and leave out comments."""
    rows: list[list[str]] = []
    lines, written = [], []
    at, line = 0, 1
    cells = 0
    while len(rows) < SAMPLE_ROWS and cells < _SAMPLE_CELLS and (whole := _LINE.match(start, at)):
        row, end = _cut_row(start, at, separator)
        if skip_first and line == 1:
            row, end = [], whole.end(1)
        elif whole[1].startswith(("#", "%")):
            bare, _ = _cut_row(whole[1].lstrip("#% \t") + "\n", 0, separator)
            if not rows and _is_commented_header(bare, request):
                row, end = bare, whole.end(1)
            elif _COMMENT.match(whole[1]) or len(row) < 2:
                row, end = [], whole.end(1)
        if row and row != [""]:
            cells += len(row)
            rows.append(row)
            lines.append(line)
            written.append(start[at:end])
        line += 1 + count_lines(start[at:end].encode())
        at = end + (2 if start.startswith("\r\n", end) else 1)
    if len(rows) > 1 and written[0].startswith(("#", "%")) and request.is_header(rows[0]):
        # A comment that only mentions the names: it is wider than the data, or a header follows.
        wider = len(rows[0]) > max(map(len, rows[1:]))
        if wider or named_header(rows[1:], request) is not None:
            del rows[0], lines[0], written[0]
    return _Sample(separator, rows, [*lines, line], written)


def _is_commented_header(row: Sequence[str], request: Request) -> bool:
    """Whether a comment is like SNAP's `# FromNodeId ToNodeId`, and not prose with those words."""
    if request.header is False or not request.is_header(row):
        return False
    return any(role.given or 0 in role.matches(row) for role in request.roles)


def _cut_row(
    text: str, at: int, separator: str, most: int = limits.COLUMNS
) -> tuple[list[str], int]:
    """A row's cells, and where it ends. Cutting stops at the first cell beyond `most`."""
    row = []
    while True:
        cell = _cell_pattern(separator).match(text, at)
        assert cell  # the pattern matches an empty cell too
        row.append(tidy(cell[2] if cell[1] is None else cell[1].replace('""', '"')))
        at = cell.end()
        if len(row) > most and (remainder := _LINE.match(text, at)):
            return row, remainder.end(1)
        if not cell[3]:
            return (row[: filled_width(row)] if " " in separator else row), at


@cache
def _cell_pattern(separator: str) -> re.Pattern[str]:
    """Groups: the quoted value, the bare value, and the separator that follows, if any."""
    end = {" ": r"[ \t]", "  ": r"\t| (?=\s)"}.get(separator, re.escape(separator))
    pad = " *" if separator == "\t" else r"[ \t]*"
    after = "" if " " in separator else pad
    quoted = rf'"((?:[^"]++|"")*+)"{after}(?={end}|[\r\n])'
    return re.compile(rf"{pad}(?:{quoted}|((?:(?!{end})[^\r\n])*+))({end})?")
