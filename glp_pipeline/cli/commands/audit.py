"""`glp audit`: which seeds to doubt, which carry the result, and whom to label next."""

from typing import TYPE_CHECKING, Annotated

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
from glp_pipeline.settings.audit import AuditSettings
from glp_pipeline.settings.network import GraphSettings
from glp_pipeline.settings.propagation import PropagationSettings
from glp_pipeline.settings.reading import EdgeReading, LabelReading
from glp_pipeline.settings.validation import ValidationSettings
from glp_pipeline.verdict import Verdict

if TYPE_CHECKING:
    from glp_pipeline.evaluation.audit.auditor import SeedAudit
    from glp_pipeline.evaluation.outside_check import OutsideCheck

_STEADY = 0.9


@with_settings
def audit(
    wanted: Annotated[AuditSettings, "The audit"],
    settings: Annotated[PropagationSettings, "Propagation"],
    splitting: Annotated[ValidationSettings, "Splitting the seeds"],
    shaping: Annotated[GraphSettings, "Shaping the graph"],
    edge_reading: Annotated[EdgeReading, "Reading the edges"],
    label_reading: Annotated[LabelReading, "Reading the seeds"],
    network: TargetArgument = None,
    seeds: OptionalSeeds = None,
    top: Annotated[int, typer.Option(min=1, help="The most seeds to print in a list.")] = 10,
    study: StudyOption = None,
    slice_key: SliceOption = None,
    out: OptionalOut = None,
    out_format: OutFormatOption = "parquet",
    style: FormatOption = "text",
) -> None:
    """Find doubtful and dominant seeds, and the accounts most worth labelling next."""
    from glp_pipeline.cli.network_summary import show_seeded_graph
    from glp_pipeline.evaluation.audit.auditor import Auditor, audit_tables
    from glp_pipeline.evaluation.outside_check import check_graph
    from glp_pipeline.files import make_folder
    from glp_pipeline.pipeline.tasks.seeded_graph import Flags, from_argument
    from glp_pipeline.propagation.method import method_for
    from glp_pipeline.propagation.score_table import propagate_all

    reading = (edge_reading, label_reading, shaping)
    flags = Flags(seeds, slice_key, *reading, settings, splitting, wanted)
    with terminal.showing_progress():
        seeded = from_argument(network, study, flags)
        matched, warnings = seeded.seeds()
        if out:
            make_folder(out)
        check = check_graph(seeded.graph, matched, seeded.propagation)
        decided = seeded.propagation.with_outside(check.other_label is not None)
        auditor = Auditor(seeded.graph, matched, seeded.split(matched).fold, decided)
        results = propagate_all(seeded.graph, matched, decided)
        audits = {
            name: auditor.audit(name, result.table, seeded.audit, seeded.validation.random_seed)
            for name, result in results.items()
        }
    warnings += [warning for result in results.values() for warning in result.warnings]
    warnings += check.warnings()
    tables, method = audit_tables(audits) | {"unseeded_groups": check.groups}, decided.method
    summary = {
        **seeded.describe(),
        "method": method,
        **{
            name: tables[name].to_dicts()
            for name in ("seed_audit", "seed_suggestions", "unseeded_groups")
        },
        "outside": check.summary(),
        "warnings": warnings,
    }
    written = output.write_results(out, tables, summary, out_format) if out else []
    if style == "json":
        output.print_json(summary)
    else:
        show_seeded_graph(seeded, matched)
        _show_outside(check)
        for direction, found in audits.items():
            terminal.echo(f"\n== {method}, {direction} ==")
            _show_seeds(found, top, exact=method_for(seeded.propagation).is_linear)
            _show_nodes(found)
        if out:
            terminal.echo()
            output.show_written(out, written)
    terminal.warn(warnings)


def _show_outside(check: "OutsideCheck") -> None:
    verdict, share = check.coverage.verdict, check.coverage.share
    size = f", about {share:.0%} of those with a path to a seed" if verdict == Verdict.FOUND else ""
    terminal.echo(f"\nMany accounts outside the camps: {verdict}{size}")
    groups = check.groups.group_by("group", "nodes", maintain_order=True).agg("node_id").rows()
    if groups:
        terminal.echo("The largest groups without a seed. Their central accounts would make seeds.")
        rows = [(group, nodes, ", ".join(central)) for group, nodes, central in groups]
        terminal.show_table(("group", "nodes", "central accounts"), rows)


def _show_seeds(found: "SeedAudit", top: int, exact: bool) -> None:
    seeds = found.seeds
    contradicted, untested = seeds.filter("contradicted"), seeds["doubt"].null_count()
    line = f"Contradicted when held out: {len(contradicted):,} of "
    line += counted(len(seeds) - untested, "tested seed")
    if untested:
        line += f"; {untested:,} more could not be tested, for want of a peer or a path"
    terminal.echo(line)
    columns = {"label": "given", "held_out_label": "held out", "doubt": "doubt"}
    output.show_nodes(contradicted, "seed", {**columns, "influence": "influence"}, top)

    dominant = seeds.filter("dominates").sort("influence", descending=True, maintain_order=True)
    terminal.echo(
        f"Dominating their label{'' if exact else ' (indicative)'}: "
        f"{counted(len(dominant), 'seed')}"
    )
    columns = {"label": "label", "label_share": "of its label", "influence": "of all scores"}
    output.show_nodes(dominant, "seed", columns, top)


def _show_nodes(found: "SeedAudit") -> None:
    if len(found.suggestions):
        terminal.echo("Worth labelling next")
        columns = {"dominant_label": "label now", "confidence": "confidence"}
        output.show_nodes(found.suggestions, "node", columns, len(found.suggestions))
    if found.spread is not None and len(agreement := found.spread["agreement"].drop_nulls()):
        terminal.echo(
            f"{(agreement >= _STEADY).sum() / len(agreement):.1%} of the labelled nodes keep their "
            f"label in at least {_STEADY:.0%} of the resamples."
        )
