"""How much input may ask of the machine. Each limit lies well above what real files need."""

from glp_pipeline.errors import InputError

# Bytes in one line, or in one row whose quoted cells span several lines.
LINE_BYTES = 16 * 2**20
# Columns of a table, or keys of a record. A spreadsheet has at most 16,384.
COLUMNS = 20_000
# Items in one post: the entries of a list, the parts of a cell, or what is extracted from a text.
ITEMS_PER_POST = 100_000
# Levels of brackets, elements or indentation in JSON, YAML, XML and GML.
NESTING = 100
# A compressed file may grow this many times, once it has passed FREE_GROWTH_BYTES.
GROWTH = 200
FREE_GROWTH_BYTES = 64 * 2**20
LAYERS = 40
LABELS = 1_000
LABEL_CHARACTERS = 200

# What a whole run takes for each edge row: 55 for two directions, more for a temporal projection.
RUN_BYTES_PER_ROW = 70
# What a file takes for each of its bytes, if its format has to be parsed in one piece.
PARSED_BYTES_PER_BYTE = 20


def too_wide(place: str) -> InputError:
    """The refusal of a table beyond the limit on columns."""
    return InputError(
        f"{place} has more than the limit of {COLUMNS:,} columns. Check that it has one row on "
        "each line, or export only the columns that are needed."
    )


def too_deep(place: str) -> InputError:
    """The refusal of a document beyond the limit on nesting."""
    return InputError(f"{place} is nested deeper than the limit of {NESTING}. Flatten it.")
