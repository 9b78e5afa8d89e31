"""What `glp explain` prints of a node's way through linked slices."""

from typing import TYPE_CHECKING, Any

from glp_pipeline.cli import output, terminal
from glp_pipeline.errors import counted
from glp_pipeline.settings.linked import LINKED

if TYPE_CHECKING:
    from glp_pipeline.pipeline.tasks.node_path import NodePath, Step

_MOST_LABELS = 4


def show_path(path: "NodePath", top: int) -> None:
    """The node's label in each slice, then its neighbours on both sides of a change."""
    terminal.echo(f"{path.study}: {_headline(path)} ({LINKED})")
    rows = [
        (step.slice, step.label, terminal.percent(step.confidence), _neighbour_labels(step))
        for step in path.steps
    ]
    terminal.show_table(("slice", "label", "confidence", "neighbours"), rows)
    if hidden := len(path.slices) - len(path.steps):
        terminal.echo(f"  ({counted(hidden, 'other slice')} not shown)")
    if path.change and not path.is_doubtful:
        turn = [step.slice for step in path.steps].index(path.change["slice"])
        for step in path.steps[max(turn - 1, 0) : turn + 1]:
            when = "after" if step.slice == path.change["slice"] else "before"
            terminal.echo(f"Its edges in {step.slice}, {when} the change")
            output.show_nodes(step.neighbours, "node", {"label": "label", "weight": "weight"}, top)


def path_record(path: "NodePath") -> dict[str, Any]:
    """The same for programs."""
    steps = [{**vars(step), "neighbours": step.neighbours.to_dicts()} for step in path.steps]
    return {**vars(path), "direction": LINKED, "steps": steps}


def _headline(path: "NodePath") -> str:
    if path.seed_label:
        return f"{path.node_id} is a seed of {path.seed_label}, and is held there"
    if path.is_doubtful:
        return f"cannot tell whether {path.node_id} moved, since the labels are in doubt"
    if change := path.change:
        return (
            f"{path.node_id} moved from {change['from_label']} to {change['to_label']} in "
            f"{change['slice']}, with probability {terminal.percent(change['probability'])}"
        )
    return f"{path.node_id} is in {counted(len(path.slices), 'slice')}, and is not a mover"


def _neighbour_labels(step: "Step") -> str:
    counts = [f"{count:,} {label}" for label, count in step.neighbour_labels().items()]
    return ", ".join(counts[:_MOST_LABELS] + ["..."] * (len(counts) > _MOST_LABELS)) or "-"
