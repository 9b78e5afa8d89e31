"""The formats that results can be written in."""

from typing import Literal

ExportFormat = Literal["csv", "xlsx", "parquet", "gexf", "graphml"]
