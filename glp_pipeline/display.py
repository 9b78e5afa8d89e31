"""How the library's results show themselves in a terminal and in a notebook."""

from collections.abc import Mapping, Sequence
from html import escape
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    import plotly.graph_objects as go
    import polars as pl

_SHOWN_ROWS, _SHOWN_NOTES = 8, 5


class Summary(NamedTuple):
    """A result at a glance."""

    line: str
    tables: Mapping[str, "pl.DataFrame"] = {}  # by caption; only their first rows are shown
    notes: Sequence[str] = ()

    def shown_tables(self) -> list[tuple[str, "pl.DataFrame"]]:
        return [
            (
                f"{name} ({_SHOWN_ROWS} of {len(rows):,} rows)"
                if len(rows) > _SHOWN_ROWS
                else name,
                rows.head(_SHOWN_ROWS),
            )
            for name, rows in self.tables.items()
            if len(rows)
        ]

    def shown_notes(self) -> list[str]:
        more = len(self.notes) - _SHOWN_NOTES
        return [*self.notes[:_SHOWN_NOTES], *([f"And {more:,} more."] if more > 0 else [])]


class Displayed:
    """Gives a result its `repr` and its HTML form. A dataclass must pass `repr=False`."""

    def _summary(self) -> Summary:
        raise NotImplementedError

    def __repr__(self) -> str:
        return f"<{self._summary().line}>"

    def _repr_html_(self) -> str:
        summary = self._summary()
        parts = [f"<p><b>{escape(summary.line)}</b></p>"]
        for caption, rows in summary.shown_tables():
            head = "".join(f"<th>{escape(name)}</th>" for name in rows.columns)
            body = "".join(f"<tr>{''.join(map(_cell, row))}</tr>" for row in rows.rows())
            parts.append(
                f'<table><caption style="text-align:left">{escape(caption)}</caption>'
                f"<thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
            )
        if notes := summary.shown_notes():
            parts.append(f"<ul>{''.join(f'<li>{escape(note)}</li>' for note in notes)}</ul>")
        # The classes keep Jupyter from reading a name between two dollar signs as a formula.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def plot_result(result: object, chart: str, **more: Any) -> "go.Figure":
    """One of a result's charts. They are the report's, which is loaded only now."""
    from glp_pipeline.reporting.notebook.figures import plotly_figure
    from glp_pipeline.reporting.notebook.library_charts import charts_of_result

    return plotly_figure(charts_of_result(result, **more), chart)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"<td>{value:,.0f}</td>" if abs(value) >= 100 else f"<td>{value:.3g}</td>"
    if isinstance(value, str):
        return f'<td style="text-align:left">{escape(value)}</td>'
    return f"<td>{'' if value is None else escape(str(value))}</td>"
