"""Receipts, which let a run with nothing to do finish without loading Dagster.

A receipt is a hash of the store's results and of a SQLite instance's own index of the assets,
taken when all were shown as current. A wipe, an observation or a new instance changes it.
"""

import os
import sqlite3
from contextlib import closing
from pathlib import Path

from glp_pipeline import __version__
from glp_pipeline.files import write_text
from glp_pipeline.orchestration.naming import dagster_name, partitions_name
from glp_pipeline.pipeline.results import Results
from glp_pipeline.store.manifest import digest
from glp_pipeline.workspace.folder import Study, Workspace

_ASSETS = """SELECT asset_key, last_materialization_timestamp, wipe_timestamp FROM asset_keys
             WHERE asset_key GLOB ? ORDER BY asset_key"""
_PARTITIONS = "SELECT partition FROM dynamic_partitions WHERE partitions_def_name = ? ORDER BY id"


def home_folder(workspace: Workspace) -> Path:
    """DAGSTER_HOME if it is set, else the place of the workspace's own instance."""
    given = os.environ.get("DAGSTER_HOME")
    return Path(given).expanduser() if given else workspace.state_folder / "dagster"


def index_file(workspace: Workspace) -> Path:
    """Where an instance with the default storage keeps its assets' events."""
    return home_folder(workspace).resolve() / "history" / "runs" / "index.db"


def has_receipt(results: Results) -> bool:
    """Whether Dagster is known to show these results as current."""
    file, signature = _receipt_file(results.study), _signature(results)
    return signature is not None and file.exists() and file.read_bytes() == signature.encode()


def leave_receipt(results: Results) -> None:
    """Note that Dagster shows these results as current."""
    write_text(_receipt_file(results.study), _signature(results) or "", durable=False)


def _receipt_file(study: Study) -> Path:
    return study.workspace.state_folder / "receipts" / study.name


def _signature(results: Results) -> str | None:
    study = results.study
    index = index_file(study.workspace)
    try:
        with closing(sqlite3.connect(f"{index.as_uri()}?mode=rw", uri=True)) as database:
            assets = database.execute(_ASSETS, [f'[[]"{dagster_name(study.name)}",*']).fetchall()
            partitions = database.execute(_PARTITIONS, [partitions_name(study)]).fetchall()
    except sqlite3.Error:
        return None
    settings_file = home_folder(study.workspace) / "dagster.yaml"
    settings = settings_file.read_text(errors="replace") if settings_file.exists() else ""
    stored = sorted(m.recipe.fingerprint + m.content() for m in results.manifests.values())
    upstream = study.settings.automation.upstream
    return digest([__version__, settings, assets, partitions, stored, upstream])
