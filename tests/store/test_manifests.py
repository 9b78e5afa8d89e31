"""A manifest that is valid JSON, but not what was written, is rebuilt."""

import json
import shutil

import pytest

from tests.workspaces import DAYS, all_tables, compute_all, set_keys

HARMS = {
    "no files": lambda manifest: manifest["files"].clear(),
    "a table gone": lambda manifest: manifest["files"].pop("graph_nodes"),
    "no facts": lambda manifest: manifest["facts"].clear(),
    "other columns": lambda manifest: manifest["files"]["graph_nodes"].update(
        columns=dict.fromkeys("abcdefghij", "String")
    ),
    "another file": lambda manifest: manifest["files"].update(
        graph_nodes=manifest["files"]["graph_edges"]
    ),
    "figures as text": lambda manifest: manifest["figures"].update(edges="many"),
}


@pytest.mark.parametrize("has_checksum", [True, False], ids=["current", "earlier release"])
@pytest.mark.parametrize("harm", HARMS)
def test_a_changed_manifest_is_rebuilt(workspace, computed, harm, has_checksum):
    file = workspace.store_folder / "camps" / "graph" / f"{DAYS[0]}.json"
    manifest, intact = json.loads(file.read_text()), json.loads(file.read_text())
    HARMS[harm](manifest)
    if not has_checksum:
        del manifest["notes"]["checksum"]
    file.write_text(json.dumps(manifest))
    set_keys(workspace.root, "propagation", alpha=0.6)
    rebuilt = compute_all(workspace, until=["glp_out"]).store.manifest("camps", "graph", DAYS[0])
    assert [key for asset, key in computed if asset == "graph"] == [DAYS[0]]
    assert (rebuilt.facts, list(rebuilt.files)) == (intact["facts"], list(intact["files"]))


def test_another_slices_manifest_is_rebuilt(workspace):
    tables, folder = all_tables(workspace), workspace.store_folder / "camps" / "graph"
    shutil.copy(folder / f"{DAYS[1]}.json", folder / f"{DAYS[0]}.json")
    compute_all(workspace)
    assert all_tables(workspace) == tables


def test_a_reformatted_manifest_is_kept(workspace, computed):
    for file in workspace.store_folder.glob("camps/*/*.json"):
        file.write_text(json.dumps(json.loads(file.read_bytes()), indent=2))
    compute_all(workspace)
    assert computed == []
