"""Writing new workspaces and study files."""

import re
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, cast
from zoneinfo import ZoneInfo

from glp_pipeline.errors import InputError, Notice, counted, listing
from glp_pipeline.files import make_folder, write_text
from glp_pipeline.inputs.edges import read_edges
from glp_pipeline.inputs.labels import read_labels
from glp_pipeline.inputs.summary import describe
from glp_pipeline.network.build import graph_from_table, needs_times
from glp_pipeline.network.slices import periods
from glp_pipeline.propagation.seeds import require_seeds
from glp_pipeline.settings.network import GraphSettings
from glp_pipeline.settings.reading import EdgeReading, LabelReading
from glp_pipeline.settings.slices import SliceSettings
from glp_pipeline.workspace import synthetic
from glp_pipeline.workspace.folder import CONFIG_FOLDER, check_name
from glp_pipeline.workspace.recommended import with_recommended
from glp_pipeline.workspace.study_text import study_text

WORKSPACE_YAML = """\
# Tells Dagster's own tools where the definitions are. `glp run` and `glp ui` do not need it.
load_from:
  - python_module:
      module_name: glp_pipeline.definitions
      working_directory: .
      location_name: glp
"""
_DEMOS: dict[str, dict[str, Any]] = {
    "demo": {
        "description": "Synthetic retweets among three camps, while one group drifts.",
        "edges": {"path": "data/synthetic_retweets.csv", "directed": True},
        "seeds": {"path": "data/synthetic_retweet_seeds.csv"},
        "external": {"path": "data/synthetic_retweet_checks.csv"},
        "slices": {"every": "week"},
        "communities": {"algorithm": "louvain"},
    },
    "news_domains": {
        "description": "Synthetic accounts sharing news domains, with the seeds on the domains.",
        "edges": {"path": "data/synthetic_shares.csv", "source": "account", "target": "domain"},
        "seeds": {"path": "data/synthetic_domain_seeds.csv"},
        "graph": {"project": "bipartite"},
    },
}


@dataclass(frozen=True)
class Draft:
    """What the user has said about a new study."""

    edges: Path
    labelled: dict[str, Path]  # `seeds` and perhaps `external`
    edge_reading: EdgeReading
    label_reading: LabelReading
    shaping: GraphSettings
    slices: SliceSettings


@dataclass(frozen=True)
class Written:
    """What was made, and what was learnt about the data."""

    study_files: list[Path]
    findings: list[str]
    warnings: list[Notice] = field(default_factory=list)


def demo_studies() -> dict[str, str]:
    """The text of each demo's study file, by its path in a workspace."""
    return {
        f"{CONFIG_FOLDER}/{name}.yaml": study_text(with_recommended(sections))
        for name, sections in _DEMOS.items()
    }


def write_demo(folder: Path) -> Written:
    """A workspace with the demo studies and their data."""
    tables = {**synthetic.retweet_network(), **synthetic.sharing_network()}
    files = {f"data/synthetic_{name}.csv": table.write_csv() for name, table in tables.items()}
    studies = demo_studies()
    _write_new(folder, files | studies)
    return Written(
        [folder / name for name in studies], [f"Wrote synthetic data to {folder / 'data'}"]
    )


def write_study(folder: Path, name: str | None, draft: Draft) -> Written:
    """Check that the files can be read together, then write their study file."""
    if name is None:
        name = re.sub(r"[^A-Za-z0-9_-]+", "_", folder.resolve().name).strip("_-")[:64] or "study"
    check_name(name, "--name")
    timed = draft.slices.needs_times or needs_times(draft.shaping)
    table = read_edges(
        draft.edges, draft.edge_reading, zone=draft.slices.timezone if timed else None
    )
    known = {role: read_labels(path, draft.label_reading) for role, path in draft.labelled.items()}
    seeds, warnings = require_seeds(graph_from_table(table, draft.shaping), known["seeds"], None)
    findings = [
        *describe(table.summary),
        f"Found {counted(seeds.nodes.size, 'seed')} of {listing(seeds.labels)} in the network.",
    ]

    def section(path: Path, reading: EdgeReading | LabelReading) -> dict[str, Any]:
        path, root = path.absolute(), folder.absolute()
        # A file inside the workspace moves with it.
        inside = path.is_relative_to(root) and ".." not in path.relative_to(root).parts
        given = reading.model_dump(mode="json", exclude_unset=True)
        return {"path": str(path.relative_to(root) if inside else path), **given}

    direction = {} if draft.shaping.project else {"directed": table.directed}
    values: dict[str, Any] = {
        "edges": section(draft.edges, draft.edge_reading) | direction,
        **{role: section(path, draft.label_reading) for role, path in draft.labelled.items()},
        "slices": {"every": draft.slices.every, "timezone": draft.slices.timezone},
        "graph": draft.shaping.model_dump(mode="json", exclude_unset=True),
    }
    if draft.shaping.project in (None, "bipartite"):  # communities would build a projection
        values["communities"] = {"algorithm": "louvain"}
    examples = {}
    if draft.slices.needs_times and table.timestamp is not None:
        zone = ZoneInfo(draft.slices.timezone)
        first, last = (
            cast(datetime, t).astimezone(zone)
            for t in (table.timestamp.min(), table.timestamp.max())
        )
        count = counted(len(periods(draft.slices, first, last)), "slice")
        findings.append(f"The edges run from {first.date()} to {last.date()}: {count}.")
        # The end stays a comment, so that the study grows with its data.
        values["slices"]["start"], examples["slices.end"] = first.date(), last.date()
    file = f"{CONFIG_FOLDER}/{name}.yaml"
    _write_new(folder, {file: study_text(with_recommended(values), examples)})
    return Written([folder / file], findings, [*table.warnings, *warnings])


def _write_new(folder: Path, files: dict[str, str]) -> None:
    """Write all files, or none if that would replace one that differs."""
    for name, text in files.items():
        if (folder / name).exists() and (folder / name).read_bytes() != text.encode():
            raise InputError(
                f"{folder / name} exists already and was left as it is. "
                "Choose another folder or --name, or remove that file."
            )
    make_folder(folder / CONFIG_FOLDER)
    extras = {"workspace.yaml": WORKSPACE_YAML, ".gitignore": ".glp/\nresults/\n"}
    for name, text in (extras | files).items():
        if not (folder / name).exists():
            write_text(folder / name, text)
