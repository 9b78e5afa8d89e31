"""What `validate_glp` returns."""

from typing import TYPE_CHECKING, Any

import polars as pl

from glp_pipeline.display import Displayed, Summary, plot_result

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_RATES = ("accuracy", "accuracy_sd", "macro_f1", "coverage", "labelled_accuracy", "baseline")


class ValidationFigures(Displayed, dict[str, Any]):
    """The dict that `validate_glp` returns, which can also show itself."""

    def to_frame(self) -> pl.DataFrame:
        """The main figures, with a row for each `scheme` of testing."""
        schemes = {
            "holdout": self,
            **{name: self[name] for name in ("cross_validation", "external")},
        }
        types: dict[str, Any] = {"scheme": str, "tested": int, **dict.fromkeys(_RATES, float)}
        rows = [{**found, "scheme": name} for name, found in schemes.items() if found]
        return pl.DataFrame([[row[name] for name in types] for row in rows], types, orient="row")

    def plot(self, chart: str = "metrics") -> "Figure":
        """A Plotly figure: `metrics` or `confusion`."""
        return plot_result(self, chart)

    def _summary(self) -> Summary:
        table = self.to_frame()
        tests = [
            f"{row['scheme']} {row['accuracy']:.1%} of {row['tested']:,} "
            f"(guessing {row['baseline']:.1%})"
            for row in table.drop_nulls("accuracy").to_dicts()
        ]
        line = f"ValidationFigures: accuracy in {', '.join(tests) or 'no test'}"
        return Summary(line, {"By test": table}, self["warnings"])
