"""`glp init --posts`: finding out how to read an export, and saying what was chosen."""

from dataclasses import replace

from glp_pipeline.errors import InputError, Notice
from glp_pipeline.inputs.inspection.overview import Overview, inspect_file
from glp_pipeline.settings.reading import EdgeReading, Layer
from glp_pipeline.workspace.draft import Draft, TryOut, try_out

# What the look at a sample finds that reading the whole input does not.
_DOUBTS = ("guessed_author", "ends_never_meet", "unreadable")


def try_posts(draft: Draft) -> tuple[Draft, TryOut]:
    """The draft with every layer that its file offers, and what reading them has shown."""
    given = draft.edge_reading.active("target", "extract", "split", "layer", "layers")
    if given := given + draft.shaping.active("project"):
        raise InputError(
            f"--posts finds the layers itself. Leave out --{given[0]}, and edit the study file "
            "afterwards; or use --edges."
        )
    # These concern the study, and would only get in the way of a look at the file.
    later = draft.edge_reading.model_dump(
        include={"texts", "features", "population"}, exclude_unset=True
    )
    form = EdgeReading.of(draft.edge_reading.model_dump(exclude=set(later), exclude_unset=True))
    overview = inspect_file(draft.edges, form, draft.labelled["seeds"], draft.label_reading)
    if overview.of_posts is None:
        lack = "no column of authors" if overview.author is None else "no text, link or account"
        raise InputError(
            f"{draft.edges} has {lack} that could be found. Name the authors' column with "
            "--source, or use --edges with --source and --target."
        )
    draft = replace(draft, edge_reading=overview.of_posts.changed(**later))
    trial = try_out(draft)
    reading = _without_shared_hosts(draft.edge_reading, trial.warnings)
    doubts = [warning for warning in overview.warnings if warning.code in _DOUBTS]
    warnings = [*doubts, *(one for one in trial.warnings if one.code != "shared_hosts")]
    findings = [*_choices(reading, overview, draft.slices.is_cut), *trial.findings]
    return replace(draft, edge_reading=reading), trial._replace(
        findings=findings, warnings=warnings
    )


def _without_shared_hosts(reading: EdgeReading, warnings: list[Notice]) -> EdgeReading:
    """Also leave out the link shorteners and platforms that the sample lacked."""
    hosts = [host for one in warnings if one.code == "shared_hosts" for host in one.fields["hosts"]]
    layers = {
        name: layer.changed(exclude=(*layer.exclude, *hosts))
        if hosts and layer.extract == "domains"
        else layer
        for name, layer in reading.named_layers.items()
    }
    return reading.changed(layers=layers)


def _choices(reading: EdgeReading, overview: Overview, is_sliced: bool) -> list[str]:
    time = f"{reading.timestamp!r}" if reading.timestamp else "none was found"
    if reading.timestamp and overview.slices and not is_sliced:
        time += f" (to follow the camps over time, add --slice {overview.slices.every})"
    key = f"{reading.post_column!r}, so that copies count once" if reading.post_column else None
    return [
        f"Author: {reading.source!r}",
        f"Time: {time}",
        f"Post's id: {key or 'none was found'}",
        *(f"Layer {name}: {_origin(layer)}" for name, layer in reading.named_layers.items()),
    ]


def _origin(layer: Layer) -> str:
    text = "from " + " and ".join(map(repr, layer.targets)) if layer.targets else "the edges"
    for column, values in layer.conditions.items():
        text += f", where {column!r} is {' or '.join(values)}"
    if layer.exclude:
        text += f", without {len(layer.exclude)} link shorteners and platforms"
    return text
