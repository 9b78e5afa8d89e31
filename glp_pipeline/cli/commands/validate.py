"""`glp validate`: how well the labels can be trusted, and which settings to use."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from glp_pipeline.cli import output, terminal
from glp_pipeline.cli.options import (
    FormatOption,
    OptionalOut,
    OptionalSeeds,
    OutFormatOption,
    SliceOption,
    StudyOption,
    TargetArgument,
    with_settings,
)
from glp_pipeline.errors import counted
from glp_pipeline.settings.network import GraphSettings
from glp_pipeline.settings.propagation import PropagationSettings
from glp_pipeline.settings.reading import EdgeReading, LabelReading
from glp_pipeline.settings.validation import ValidationSettings

if TYPE_CHECKING:
    from glp_pipeline.evaluation.comparison import Candidate, Comparison
    from glp_pipeline.evaluation.metrics import Metrics
    from glp_pipeline.evaluation.validation import Validation
    from glp_pipeline.pipeline.tasks.seeded_graph import SeededGraph

_WIDEST_MATRIX = 12
_COMMONEST_MISTAKES = 10
_ABOUT_LINKED = (
    "These figures are for one slice alone. `glp run` validates the linked slices: "
    "see the report, or the view `metrics`."
)


@with_settings
def validate(
    settings: Annotated[PropagationSettings, "Propagation"],
    splitting: Annotated[ValidationSettings, "Splitting the seeds"],
    edge_reading: Annotated[EdgeReading, "Reading the edges"],
    label_reading: Annotated[LabelReading, "Reading the seeds"],
    shaping: Annotated[GraphSettings, "Shaping the graph"],
    network: TargetArgument = None,
    seeds: OptionalSeeds = None,
    external: Annotated[
        Path | None, typer.Option(help="More accounts of known label, used only for testing.")
    ] = None,
    study: StudyOption = None,
    slice_key: SliceOption = None,
    vary: Annotated[
        bool,
        typer.Option("--compare/--no-compare", help="Try other methods, directions and alphas."),
    ] = True,
    out: OptionalOut = None,
    out_format: OutFormatOption = "parquet",
    style: FormatOption = "text",
) -> None:
    """Test the labels on accounts that the method has not seen, and say which settings to use."""
    from glp_pipeline.cli.network_summary import show_seeded_graph
    from glp_pipeline.evaluation import validation as schemes
    from glp_pipeline.evaluation.comparison import compare
    from glp_pipeline.evaluation.metric_tables import metric_tables
    from glp_pipeline.evaluation.outside_check import check_graph
    from glp_pipeline.evaluation.trust import TRUST_CODES, coverage_remedy
    from glp_pipeline.files import make_folder
    from glp_pipeline.pipeline.tasks.seeded_graph import Flags, from_argument

    reading = (edge_reading, label_reading, shaping)
    flags = Flags(seeds, slice_key, *reading, settings, splitting, external=external)
    with terminal.showing_progress():
        seeded = from_argument(network, study, flags)
        graph, (matched, warnings) = seeded.graph, seeded.seeds()
        if out:
            make_folder(out)
        check = check_graph(graph, matched, seeded.propagation)
        decided = seeded.propagation.with_outside(check.other_label is not None)
        split, known = seeded.split(matched), None
        if seeded.external:
            known = schemes.match_external(graph, matched, seeded.external.frame)
        comparison = compare(graph, matched, split.fold, decided, known, vary=vary)
        shown = comparison.closest_to(settings, graph.directed)
        chosen = shown.applied_to(decided)
        found = schemes.validate(graph, shown.direction, matched, split, chosen, known)
    doubts = found.warnings(coverage_remedy(shown.direction, chosen), len(comparison.performances))
    warnings += check.warnings() + doubts
    advised = comparison.recommended if vary else None
    summary = {
        **seeded.describe(),
        "seeds": matched.nodes.size,
        "comparison": comparison.table().to_dicts(),
        "recommended": advised
        and {**advised._asdict(), "flags": _as_flags(advised, graph.directed)},
        "validated": shown._asdict(),
        **found.figures(),
        "outside": check.summary(),
        "warnings": warnings,
    }
    tables = metric_tables({(shown.direction, shown.method): found}, shown.method)
    tables = {"comparison": comparison.table(), **tables}
    written = output.write_results(out, tables, summary, out_format) if out else []
    if style == "json":
        output.print_json(summary)
    else:
        show_seeded_graph(seeded, matched)
        if comparison.recommended and len(comparison.performances) > 1:
            _show_comparison(comparison, advised)
        _show_validation(shown, found)
        if advised:
            doubtful = shown == advised and any(one.code in TRUST_CODES for one in doubts)
            _show_advice(comparison, advised, seeded, doubtful)
        if seeded.study and seeded.study.settings.linking:
            terminal.echo(f"\n{_ABOUT_LINKED}")
        if out:
            terminal.echo()
            output.show_written(out, written)
    terminal.warn(warnings)


def _show_comparison(comparison: "Comparison", advised: "Candidate | None") -> None:
    table = comparison.table()
    figures = {"accuracy": "accuracy", "accuracy_sd": "sd", "macro_f1": "macro F1"}
    figures |= {"coverage": "coverage", "external_accuracy": "external"}
    figures = {name: title for name, title in figures.items() if table[name].is_not_null().any()}
    rows = [
        (
            *(row["method"], row["direction"], f"{row['alpha']:g}"),
            *(terminal.percent(row[name]) for name in figures),
            _mark(row, advised),
        )
        for row in table.iter_rows(named=True)
    ]
    best = comparison.performances[comparison.best()]
    judged = "held-out seed" if best.external_accuracy is None else "external node"
    terminal.echo("\nSettings compared on the same folds")
    terminal.show_table(("method", "direction", "alpha", *figures.values(), ""), rows)
    terminal.echo(f"  ~ within noise of the best, on {counted(best.right.size, judged)}")


def _mark(row: dict[str, Any], advised: "Candidate | None") -> str:
    if advised and row["recommended"]:
        return "recommended"
    return "~" if row["within_noise"] else ""


def _show_validation(shown: "Candidate", found: "Validation") -> None:
    from glp_pipeline.evaluation.validation import UNMEASURED

    titles = {"holdout": "hold-out", "cross_validation": "folds", "external": "external"}
    figures = ("accuracy", "macro_f1", "coverage", "labelled_accuracy", "baseline")
    terminal.echo("\nIn full: {}, {}, alpha {:g}".format(*shown))
    rows: list[tuple[object, ...]] = []
    for scheme, metrics in found.schemes().items():
        if metrics.tested:
            shares = (terminal.percent(getattr(metrics, name)) for name in figures)
            rows.append(
                (f"{metrics.folds or ''} {titles[scheme]}".strip(), metrics.tested, *shares)
            )
        if metrics.accuracy_sd is not None:
            spreads = (terminal.percent(getattr(metrics, f"{name}_sd")) for name in figures[:3])
            rows.append(("  their sd", "", *spreads, "", ""))
    if rows:
        headers = ("accuracy", "macro F1", "coverage", "right if labelled", "baseline")
        terminal.show_table(("", "tested", *headers), rows)
    for note in dict.fromkeys(metrics.note for metrics in found.schemes().values()):
        terminal.echo(f"  {note}")
    if (evidence := found.best_evidence()).tested:
        where = "on the external set" if evidence is found.external else "over the folds"
        terminal.echo(f"\nBy known label, {where}")
        _show_labels(evidence, with_precision=evidence is found.external)
        if evidence is not found.external:
            terminal.echo(f"  {UNMEASURED}")


def _show_labels(metrics: "Metrics", with_precision: bool) -> None:
    """Each label's figures beside its row of the confusion matrix, if that fits."""
    rates = ("precision", "recall", "F1") if with_precision else ("recall",)
    fits = len(metrics.confusion) <= _WIDEST_MATRIX
    rows = [
        (
            label,
            *(terminal.percent(figures[name.lower()]) for name in rates),
            figures["support"],
            *(metrics.confusion[label].values() if fits else ()),
            metrics.unlabelled[label],
        )
        for label, figures in metrics.per_label.items()
        if figures["support"] or with_precision
    ]
    matrix = [f"as {label}" for label in metrics.confusion if fits]
    headers = ("label", *rates, "support", *matrix, "unlabelled")
    terminal.show_table(headers, rows)
    if not fits:
        mistakes = [
            (known, predicted, count)
            for known, row in metrics.confusion.items()
            for predicted, count in row.items()
            if count and predicted != known
        ]
        mistakes.sort(key=lambda mistake: -mistake[2])
        terminal.echo("\nThe commonest mistakes (--out writes the whole confusion matrix)")
        terminal.show_table(("label", "taken for", "nodes"), mistakes[:_COMMONEST_MISTAKES])


def _show_advice(
    comparison: "Comparison", advised: "Candidate", seeded: "SeededGraph", doubtful: bool
) -> None:
    directed = seeded.graph.directed
    terminal.echo()
    if doubtful:
        terminal.echo("These settings are not shown to beat guessing, and none is clearly better.")
    terminal.echo(f"{'If you go on, use' if doubtful else 'Use'}: {_as_flags(advised, directed)}")
    terminal.echo(f"or in {seeded.study.file if seeded.study else 'a study file'}:")
    terminal.echo(f"  propagation:\n    method: {advised.method}")
    if directed:
        terminal.echo(f"    directions: [{advised.direction}]")
    terminal.echo(f"    alpha: {advised.alpha:g}")
    best, kept = (comparison.performances[one].right for one in (comparison.best(), advised))
    if lead := int(best.sum() - kept.sum()):
        terminal.echo(
            "The top scorer ({}, {}, alpha {:g}) ".format(*comparison.best())
            + f"gets {lead:,} more of {best.size:,} right, too few to change for."
        )


def _as_flags(candidate: "Candidate", directed: bool) -> str:
    direction = f" --direction {candidate.direction}" if directed else ""
    return f"--method {candidate.method}{direction} --alpha {candidate.alpha:g}"
