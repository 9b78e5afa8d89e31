"""Every chart of a study by its name, for the report and for `StudyResults.plot`."""

from collections.abc import Callable
from functools import partial

from glp_pipeline.reporting.charts import comparisons, in_focus, over_time
from glp_pipeline.reporting.charts.network_map import Drawing, network_map
from glp_pipeline.reporting.charts.parts import Chart
from glp_pipeline.reporting.findings.verdicts import Verdicts


def charts_of(verdicts: Verdicts, drawing: Callable[[], Drawing | None]) -> dict[str, Chart]:
    """Nothing is worked out until a chart is called."""
    view = verdicts.view
    groups = comparisons.breakdown_tables(view)
    return {
        "shares": lambda: over_time.shares(view),
        "sizes": lambda: in_focus.sizes(view),
        "changes": lambda: comparisons.changes(verdicts) if view.compares_periods else None,
        "mixing": lambda: in_focus.mixing(view),
        "separation": lambda: over_time.separation(view),
        "flows": lambda: None if verdicts.obstacle else over_time.flows(view),
        "distribution": lambda: in_focus.distribution(view),
        "in-against-out": lambda: in_focus.in_against_out(view),
        "map": lambda: network_map(view, drawing()),
        "metrics": lambda: in_focus.metrics(view),
        "confusion": lambda: in_focus.confusion(view),
        "accuracy": lambda: over_time.accuracy(view),
        "communities": lambda: in_focus.communities(view),
        "robustness": lambda: comparisons.robustness(view),
        **{name: partial(comparisons.breakdown, view, rows) for name, rows in groups.items()},
    }
