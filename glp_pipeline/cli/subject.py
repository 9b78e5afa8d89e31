"""What `validate`, `explain` and `audit` look at: files named on the line, or a study's slice."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple, TypeVar

import typer

from glp_pipeline.cli import terminal
from glp_pipeline.errors import InputError, counted, listing
from glp_pipeline.settings.audit import AuditSettings
from glp_pipeline.settings.base import Settings
from glp_pipeline.settings.network import GraphSettings
from glp_pipeline.settings.propagation import PropagationSettings
from glp_pipeline.settings.reading import EdgeReading, LabelReading
from glp_pipeline.settings.validation import ValidationSettings

if TYPE_CHECKING:
    from glp_pipeline.evaluation.splits import Split
    from glp_pipeline.inputs.tables import LabelTable
    from glp_pipeline.network.graph import Graph
    from glp_pipeline.pipeline.engine import Engine
    from glp_pipeline.propagation.seeds import Seeds
    from glp_pipeline.workspace.folder import Study

Section = TypeVar("Section", bound=Settings)

TargetArgument = Annotated[
    str | None,
    typer.Argument(
        metavar="[EDGES|STUDY]",
        help="An edge list, with --seeds; or a study. Default: the workspace's only study.",
        show_default=False,
    ),
]
OptionalSeeds = Annotated[
    Path | None, typer.Option(help="The accounts of known label. Default: the study's.")
]
StudyOption = Annotated[str | None, typer.Option(help="A study of the current workspace.")]
SliceOption = Annotated[
    str | None, typer.Option("--slice", help="The study's slice. Default: the latest with edges.")
]
FormatOption = Annotated[
    Literal["text", "json"], typer.Option("--format", help="Print for people or for programs.")
]
OptionalOut = Annotated[Path | None, typer.Option(help="A folder for the tables and summary.json.")]


class Flags(NamedTuple):
    """What the command line says. In a study, only the flags that were given count."""

    seeds: Path | None
    slice: str | None
    edge_reading: EdgeReading
    label_reading: LabelReading
    shaping: GraphSettings
    propagation: PropagationSettings
    validation: ValidationSettings = ValidationSettings()
    audit: AuditSettings = AuditSettings()
    external: Path | None = None


@dataclass(frozen=True)
class Subject:
    """A graph, its labelled nodes and the settings in force."""

    graph: "Graph"
    known: "LabelTable"
    external: "LabelTable | None"
    propagation: PropagationSettings
    validation: ValidationSettings
    audit: AuditSettings
    warnings: tuple[str, ...]
    study: "Study | None" = None
    slice: str | None = None

    @property
    def place(self) -> str:
        """The study and slice, to begin a message with; empty for files."""
        return f"{self.study.name}, slice {self.slice}: " if self.study else ""

    def seeds(self) -> tuple["Seeds", list[str]]:
        """The seeds in the graph, of which there must be one, and all warnings so far."""
        from glp_pipeline.propagation.seeds import require_seeds

        try:
            seeds, warnings = require_seeds(self.graph, self.known, self.propagation.labels)
        except InputError as error:
            raise InputError(f"{self.place}{error}") from None
        return seeds, [
            *self.warnings,
            *warnings,
            *(self.external.warnings if self.external else ()),
        ]

    def split(self, seeds: "Seeds") -> "Split":
        """The seeds' split. A study splits its absent seeds too, so that all slices agree."""
        import numpy as np

        from glp_pipeline.evaluation.splits import Split, split_seeds
        from glp_pipeline.evaluation.validation import split_matched

        if not self.study:
            return split_matched(self.graph, seeds, self.validation)
        given = self.known.frame
        split = split_seeds(given["node_id"], given["label"].to_numpy(), self.validation)
        present = np.argsort(self.graph.locate(given))[-seeds.nodes.size :]
        return Split(split.is_test[present], split.fold[present])

    def describe(self) -> dict[str, Any]:
        """The top of a summary."""
        return {
            "study": self.study.name if self.study else None,
            "slice": self.slice,
            "nodes": self.graph.number_of_nodes(),
            "edges": self.graph.number_of_edges(),
            "directed": self.graph.directed,
        }

    def show(self, seeds: "Seeds") -> None:
        """Print what is being looked at."""
        from glp_pipeline.cli.network_summary import show_graph

        if self.study:
            terminal.say(f"Study {self.study.name}, slice {self.slice}")
        show_graph(self.graph)
        labels = int((seeds.counts() > 0).sum())
        terminal.say(f"Seeds: {seeds.nodes.size:,} of {counted(labels, 'label')}")


def one_subject(target: str | None, study: str | None, flags: Flags) -> Subject:
    """The subject of a command whose argument is an edge list or a study."""
    from glp_pipeline.workspace.folder import Workspace

    if target is None:
        return from_study(Workspace.current().only_study(study), flags)
    try:
        workspace = Workspace.current()
    except InputError:
        return from_files(Path(target), study, flags)
    is_study = target in [file.stem for file in workspace.study_files()]
    if not is_study and (flags.seeds or Path(target).exists()):
        return from_files(Path(target), study, flags)
    if study not in (None, target):
        raise InputError(f"Two studies are named, {target!r} and {study!r}. Name one.")
    return from_study(workspace.study(target), flags)


def from_files(edges: Path, study: str | None, flags: Flags) -> Subject:
    """Read an edge list and its seeds."""
    from glp_pipeline.inputs.labels import read_labels
    from glp_pipeline.network.build import load_graph

    if flags.seeds is None:
        raise InputError(
            f"To read {edges} as an edge list, add --seeds FILE. "
            "To use a study, run the command in its workspace."
        )
    if study or flags.slice:
        raise InputError(f"--study and --slice are for a workspace. Drop them, or drop {edges}.")
    known = read_labels(flags.seeds, flags.label_reading)
    external = read_labels(flags.external, flags.label_reading) if flags.external else None
    graph, warnings = load_graph(edges, flags.edge_reading, flags.shaping)
    return Subject(
        graph, known, external, flags.propagation, flags.validation, flags.audit, warnings
    )


def from_study(study: "Study", flags: Flags) -> Subject:
    """Bring one slice's graph up to date and load it."""
    from glp_pipeline.inputs.labels import read_labels
    from glp_pipeline.workspace.input_files import input_files

    settings = study.settings
    edges = _overridden(settings.edges, flags.edge_reading)
    shaping = _overridden(settings.graph, flags.shaping)
    folding = {"fold_ids": True} if edges.fold_ids else {}

    def labelled(file: Path | None, section: Any) -> "LabelTable":
        if file:
            return read_labels(file, flags.label_reading.changed(**folding))
        reading = _overridden(section, flags.label_reading).changed(**folding)
        return read_labels(input_files(study, section), reading)

    known = labelled(flags.seeds, settings.seeds)
    tested = flags.external or settings.external
    external = labelled(flags.external, settings.external) if tested else None
    shaped = replace(study, settings=settings.model_copy(update={"edges": edges, "graph": shaping}))
    reshaped = (edges.model_dump(), shaping.model_dump()) != (
        settings.edges.model_dump(),
        settings.graph.model_dump(),
    )
    with _engine(shaped, scratch=reshaped) as engine:
        slice_key = _choose_slice(engine, flags.slice)
        graph = engine.results(["graph"], [slice_key]).at(slice_key).graph()
    return Subject(
        graph,
        known,
        external,
        _overridden(settings.propagation, flags.propagation),
        _overridden(settings.validation, flags.validation),
        _overridden(settings.audit, flags.audit),
        (),
        study,
        slice_key,
    )


def _overridden(section: Section, flags: Settings) -> Section:
    return section.changed(**flags.model_dump(exclude_unset=True))


@contextmanager
def _engine(study: "Study", scratch: bool) -> Iterator["Engine"]:
    """With `scratch` it has a store of its own, so that flags never alter a study's results."""
    from glp_pipeline.pipeline.engine import Engine
    from glp_pipeline.store.locks import using_store
    from glp_pipeline.store.parquet_store import Store

    with using_store(study.workspace), tempfile.TemporaryDirectory() as folder:
        engine = Engine(study)
        if scratch:
            engine.store = Store(Path(folder))
        yield engine


def _choose_slice(engine: "Engine", wanted: str | None) -> str:
    """The wanted slice, or the latest that has edges, with its graph up to date."""
    name, slices = engine.study.name, engine.slices()
    if wanted is not None and wanted not in slices:
        raise InputError(f"{name} has no slice {wanted!r}. The latest are {listing(slices[::-1])}.")
    for key in reversed(slices) if wanted is None else [wanted]:
        if engine.ensure("graph", key).figures["edges"]:
            return key
    if wanted is None:
        raise InputError(f"No slice of {name} has edges. Check the filters in {engine.study.file}.")
    raise InputError(f"The slice {wanted} of {name} has no edges. Choose another with --slice.")
