"""Going on when Dagster's history cannot be written. The store has all it takes to fill it again.

This module does not load Dagster, since that may be what fails.
"""

import json
import os
import re
import sqlite3
import time
from contextlib import suppress
from typing import NamedTuple

import yaml

from glp_pipeline.errors import InputError, Notice, causes
from glp_pipeline.orchestration.history.receipts import home_folder
from glp_pipeline.store.locks import lock_file, locked
from glp_pipeline.workspace.folder import Study, Workspace

# How SQLite tells of a damaged file, as opposed to one that is busy, read-only or out of room.
_DAMAGE = re.compile(r"malformed|not a database")
# These can also come, for a moment, from another process that is creating a database.
_WRONG_TABLES = re.compile(r"no such (table|column)|already exists")
_ATTEMPTS = 2  # the first may be the one that finds the damage


class Observed(NamedTuple):
    """What the user should know after an attempt to update the history."""

    warning: Notice | None = None
    bad_input: InputError | None = None


def observe_or_recover(study: Study, failure: Exception | None = None) -> Observed:
    """Bring the history up to date, also after recording a run has ended in `failure`."""
    warning = None
    for attempt in range(_ATTEMPTS):
        try:
            if failure and not warning:
                warning = _mend(study.workspace, failure, is_last_attempt=attempt == _ATTEMPTS - 1)
            bad_input = _observe(study)
        except Exception as error:  # noqa: BLE001
            failure = error
            continue
        if failure and not warning:
            text = f"Dagster shows the results, but may lack this run ({_brief(failure)})."
            warning = Notice("run_not_recorded", text)
        return Observed(warning, bad_input)
    assert failure
    text = (
        f"Dagster's history in {home_folder(study.workspace)} cannot be updated "
        f"({_brief(failure)}). No result is affected. Once that is mended, `glp run` catches up."
    )
    return Observed(Notice("history_not_recorded", text))


def _observe(study: Study) -> InputError | None:
    from glp_pipeline.orchestration.history.observing import observe
    from glp_pipeline.orchestration.instance import end_orphaned_runs, open_instance

    with open_instance(study.workspace) as instance:
        end_orphaned_runs(instance, study)
        try:
            observe(instance, study)
        except InputError as error:
            return error
    return None


def _mend(workspace: Workspace, failure: Exception, is_last_attempt: bool) -> Notice | None:
    """Move aside what is damaged in the workspace's own instance, so that it is made anew."""
    if os.environ.get("DAGSTER_HOME"):
        return None
    home, chain = home_folder(workspace), causes(failure)
    if any(map(_is_bad_setting, chain)):
        damaged = home / "dagster.yaml"
    elif any(_is_damage(error, is_last_attempt) for error in chain):
        damaged = home
    else:
        return None
    aside = damaged.with_name(f"{damaged.name}.damaged-{time.strftime('%Y%m%d-%H%M%S')}")
    with locked(lock_file(workspace, "instance")), suppress(FileNotFoundError):
        damaged.rename(aside)
    return Notice(
        "history_rebuilt",
        f"{damaged} was damaged ({_brief(failure)}) and has been rebuilt. No result is affected. "
        f"The old one is at {aside}, which you can delete.",
    )


def _is_bad_setting(error: BaseException) -> bool:
    is_refused = "dagster.yaml" in str(error) and not isinstance(error, OSError)
    return is_refused or isinstance(error, yaml.YAMLError)


def _is_damage(error: BaseException, persists: bool) -> bool:
    if isinstance(error, sqlite3.Error):
        return bool(_DAMAGE.search(str(error)) or (persists and _WRONG_TABLES.search(str(error))))
    return isinstance(error, json.JSONDecodeError)


def _brief(failure: Exception) -> str:
    root = next((one for one in causes(failure) if isinstance(one, sqlite3.Error)), failure)
    first_line = str(root).strip().partition("\n")[0]
    return f"{type(root).__name__}: {first_line}"
