"""What `validate`, `explain` and `audit` look at: files named on the line, or a study's slice."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import polars as pl

from glp_pipeline.errors import InputError, Notice, listing
from glp_pipeline.evaluation.splits import Split, split_all_seeds, split_matched
from glp_pipeline.inputs.labels import read_labels
from glp_pipeline.inputs.tables import LabelTable
from glp_pipeline.network.build import load_graph
from glp_pipeline.network.graph import Graph
from glp_pipeline.network.lookup import as_spelt_in, matching_nodes, why_absent
from glp_pipeline.network.slices import WHOLE
from glp_pipeline.pipeline.engine import Engine
from glp_pipeline.pipeline.study_results import StudyResults
from glp_pipeline.propagation.seeds import Seeds, require_seeds
from glp_pipeline.settings.audit import AuditSettings
from glp_pipeline.settings.base import Settings
from glp_pipeline.settings.network import GraphSettings, Side
from glp_pipeline.settings.propagation import PropagationSettings
from glp_pipeline.settings.reading import EdgeReading, LabelReading
from glp_pipeline.settings.validation import ValidationSettings
from glp_pipeline.store.locks import posix_locks, using_store
from glp_pipeline.workspace.folder import Study, Workspace
from glp_pipeline.workspace.input_files import input_files

Section = TypeVar("Section", bound=Settings)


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

    def change_results(self) -> bool:
        """Whether they ask for other scores than those that a study has stored."""
        sections = (self.edge_reading, self.label_reading, self.shaping, self.propagation)
        return bool(self.seeds) or any(part.model_fields_set - {"directions"} for part in sections)


@dataclass(frozen=True)
class SeededGraph:
    """A graph, its labelled nodes and the settings in force."""

    graph: Graph
    known: LabelTable
    external: LabelTable | None
    propagation: PropagationSettings
    validation: ValidationSettings
    audit: AuditSettings
    warnings: tuple[Notice, ...]
    study: Study | None = None
    slice: str | None = None

    @property
    def place(self) -> str:
        """The study and slice, to begin a message with; empty for files."""
        return f"{self.study.name}, slice {self.slice}: " if self.study else ""

    def seeds(self) -> tuple[Seeds, list[Notice]]:
        """The seeds in the graph, of which there must be one, and all warnings so far."""

        try:
            seeds, warnings = require_seeds(self.graph, self.known, self.propagation.labels)
        except InputError as error:
            raise InputError(f"{self.place}{error}") from None
        return seeds, [
            *self.warnings,
            *warnings,
            *(self.external.warnings if self.external else ()),
        ]

    def split(self, seeds: Seeds) -> Split:
        """The seeds' split. A study splits its absent seeds too, so that all slices agree."""
        if self.study:
            return split_all_seeds(self.graph, self.known.frame, self.validation)
        return split_matched(self.graph, seeds, self.validation)

    def describe(self) -> dict[str, Any]:
        """The top of a summary."""
        return {
            "study": self.study.name if self.study else None,
            "slice": self.slice,
            "nodes": self.graph.number_of_nodes(),
            "edges": self.graph.number_of_edges(),
            "directed": self.graph.directed,
        }


def from_argument(target: str | None, study: str | None, flags: Flags) -> SeededGraph:
    """The graph of a command whose argument is an edge list or a study."""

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


def from_files(edges: Path, study: str | None, flags: Flags) -> SeededGraph:
    """Read an edge list and its seeds."""

    if flags.seeds is None:
        raise InputError(
            f"To read {edges} as an edge list, add --seeds FILE. "
            "To use a study, run the command in its workspace."
        )
    if study or flags.slice:
        raise InputError(f"--study and --slice are for a workspace. Drop them, or drop {edges}.")
    known = read_labels(flags.seeds, flags.label_reading)
    external = read_labels(flags.external, flags.label_reading) if flags.external else None
    graph, warnings = load_graph(edges, flags.edge_reading, flags.shaping, known.frame)
    return SeededGraph(
        graph, known, external, flags.propagation, flags.validation, flags.audit, warnings
    )


def from_study(study: Study, flags: Flags) -> SeededGraph:
    """Bring one slice's graph up to date and load it."""

    settings = study.settings
    edges = _overridden(settings.edges, flags.edge_reading)
    shaping = _overridden(settings.graph, flags.shaping)
    folding = {"fold_ids": True} if edges.fold_ids else {}

    def labelled(file: Path | None, section: Any) -> LabelTable:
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
    with using_store(study.workspace), study.workspace.scratch() as scratch:
        # Flags must never alter a study's stored results.
        engine = Engine(replace(shaped, workspace=scratch) if reshaped else shaped)
        slice_key = _choose_slice(engine, flags.slice)
        graph = engine.results(["graph"], [slice_key]).at(slice_key).graph()
    return SeededGraph(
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


def _choose_slice(engine: Engine, wanted: str | None) -> str:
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


def current_workspace() -> Workspace:
    """The workspace of a command that could also have been given files."""
    try:
        posix_locks()
        return Workspace.current()
    except InputError as error:
        raise InputError(f"{error} Or give --edges FILE and --seeds FILE.") from None


def studies_holding(
    node: str, side: Side | None, name: str | None, flags: Flags, latest: Mapping[str, str]
) -> tuple[list[SeededGraph], list[Notice]]:
    """The named study, or all whose slice has the node. Also says why others were passed over.

    `latest` has, for some studies, the last slice that holds the node. It is their default.
    """
    studies, errors = current_workspace().studies([name] if name else [])
    holders, absences = [], []
    for study in studies:
        try:
            seeded = from_study(study, flags._replace(slice=flags.slice or latest.get(study.name)))
            if not flags.slice and (earlier := _earlier_slice_with(seeded, node, side)):
                seeded = from_study(study, flags._replace(slice=earlier))
        except InputError as error:
            errors[study.name] = error
            continue
        if matching_nodes(seeded.graph, node, side).size:
            holders.append(seeded)
        else:
            reasons = (seeded.place + f"no node {node!r}.", why_absent(seeded.graph, node, side))
            absences.append(" ".join(filter(None, (*reasons, _other_slices(seeded, flags)))))
    failures = [str(error) for error in errors.values()]
    if not holders:
        raise InputError("\n".join([*absences, *failures]) or "The workspace has no study.")
    # Studies have slices of their own, so lacking the one asked for is no fault.
    return holders, [] if flags.slice else [Notice("study_skipped", text) for text in failures]


def _earlier_slice_with(seeded: SeededGraph, node: str, side: Side | None) -> str | None:
    """If this slice lacks the node, the latest whose stored graph has it."""
    if not seeded.study or seeded.slice == WHOLE or matching_nodes(seeded.graph, node, side).size:
        return None
    with using_store(seeded.study.workspace):
        stored = StudyResults(Engine(seeded.study, dry_run=True).results(["graph"]))
        if "graph_nodes" not in stored.tables:
            return None
        nodes = stored.scan("graph_nodes").filter(
            pl.col("absent").is_null(),
            pl.col("side").fill_null(side) == side if side else True,
            node_id=as_spelt_in(seeded.graph, node),
        )
        return next(iter(nodes.select("slice").collect().to_series().tail(1)), None)


def _other_slices(seeded: SeededGraph, flags: Flags) -> str:
    if seeded.slice == WHOLE:
        return ""
    return "Another --slice may have it." if flags.slice else "No other computed slice has it."
