"""How much input may ask of the machine. Each limit lies well above what real files need."""

# Bytes in one line, or in one row whose quoted cells span several lines.
LINE_BYTES = 16 * 2**20
# Levels of brackets, elements or indentation in JSON, YAML, XML and GML.
NESTING = 100
# A compressed file may grow this many times, once it has passed FREE_GROWTH_BYTES.
GROWTH = 200
FREE_GROWTH_BYTES = 64 * 2**20
LABELS = 1_000
LABEL_CHARACTERS = 200

# What a whole run takes for each edge row: 55 for two directions, more for a temporal projection.
RUN_BYTES_PER_ROW = 70
# What a file takes for each of its bytes, if its format has to be parsed in one piece.
PARSED_BYTES_PER_BYTE = 20
