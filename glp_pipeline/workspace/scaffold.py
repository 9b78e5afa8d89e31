"""Writing new workspaces and study files."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from glp_pipeline.errors import InputError, Notice
from glp_pipeline.files import make_folder, write_text
from glp_pipeline.workspace import synthetic
from glp_pipeline.workspace.draft import Draft, TryOut, study_values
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
# `dg` insists on a module inside the folder, and is content with any folder.
_DG_TOML = f"""\
# Lets `dg dev` find the definitions. `glp run` and `glp ui` do not need it.
directory_type = "project"

[project]
root_module = "{CONFIG_FOLDER}"
defs_module = "{CONFIG_FOLDER}"
code_location_target_module = "glp_pipeline.definitions"
code_location_name = "glp"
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
        "description": "Synthetic posts: their mentions, hashtags, news sites and words together.",
        "edges": {
            "path": "data/synthetic_posts.csv",
            "source": "author",
            "timestamp": "timestamp",
            "directed": True,
            "layers": {
                "mentions": {"target": "text", "extract": "mentions"},
                "hashtags": {"target": "text", "extract": "hashtags"},
                "domains": {"target": "text", "extract": "domains", "exclude": ["t.co"]},
                "words": {"target": "text", "extract": "words"},
            },
        },
        "population": "authors",
        "seeds": {"path": "data/synthetic_account_seeds.csv"},
        "communities": {"algorithm": "louvain"},
    },
}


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
    tables = {**synthetic.retweet_network(), **synthetic.news_posts()}
    files = {f"data/synthetic_{name}.csv": table.write_csv() for name, table in tables.items()}
    studies = demo_studies()
    _write_new(folder, files | studies)
    return Written(
        [folder / name for name in studies], [f"Wrote synthetic data to {folder / 'data'}"]
    )


def study_name(folder: Path, given: str | None) -> str:
    """The name that was given, or one made from the workspace's."""
    if given is not None:
        check_name(given, "--name")
        return given
    return re.sub(r"[^A-Za-z0-9_-]+", "_", folder.resolve().name).strip("_-")[:64] or "study"


def write_study(folder: Path, name: str, draft: Draft, trial: TryOut) -> Written:
    """Write the study file of a draft that has been tried out."""
    examples = {"slices.end": trial.days[1]} if trial.days else {}
    file = f"{CONFIG_FOLDER}/{name}.yaml"
    text = study_text(with_recommended(study_values(draft, trial, folder)), examples)
    _write_new(folder, {file: text})
    return Written([folder / file], trial.findings, trial.warnings)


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
    if not (folder / "pyproject.toml").exists():  # it would override a project's own settings
        extras["dg.toml"] = _DG_TOML
    for name, text in (extras | files).items():
        if not (folder / name).exists():
            write_text(folder / name, text)
