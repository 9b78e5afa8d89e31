"""The formats that results can be written in."""

from typing import Literal

TableFormat = Literal["parquet", "csv", "xlsx"]
ExportFormat = Literal["csv", "xlsx", "parquet", "gexf", "graphml"]
