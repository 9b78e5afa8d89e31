"""What Dagster shows and does when an input changes, breaks or is mended."""

from glp_pipeline.orchestration.history.metadata import as_markdown
from glp_pipeline.orchestration.instance import open_instance
from glp_pipeline.pipeline.checks import checks_of
from glp_pipeline.pipeline.engine import Engine
from tests.orchestration.support import execute, key, last_check, partitions, tick
from tests.workspaces import DAYS, append, compute_all, make_workspace, query, set_keys


def faults(workspace, asset, name):
    engine = Engine(workspace.study("camps"))
    (check,) = (check for check in checks_of(asset) if check.name == name)
    return [fault for fault in check.faults(engine.results([asset]), asset).values() if fault]


def test_only_the_requested_run_builds_on_the_inputs_as_the_sensor_read_them(workspace):
    seeds = workspace.root / "seeds.csv"
    append(seeds, "u21,even\n")
    with open_instance(workspace) as instance:
        (request,) = tick(workspace, instance, "sensor").run_requests
        seeds.write_text(seeds.read_text().replace("u21,even", "u21,odd"))
        for label in ("even", "odd"):
            assert execute(workspace, instance, [key("seed_partitions")], request.tags).success
            used = query("SELECT DISTINCT label FROM seed_partitions WHERE node_id = 'u21'")
            assert used == [{"label": label}]


def test_the_observer_watches_the_files_of_exclude(tmp_path):
    workspace = make_workspace(tmp_path, DAYS[:1], edges={"exclude": ["bots.txt"]})
    (tmp_path / "bots.txt").write_text("u30\n")
    with open_instance(workspace) as instance:
        cursor = tick(workspace, instance, "observer").cursor
        assert tick(workspace, instance, "observer", cursor).skip_message == "Nothing has changed."
        append(tmp_path / "bots.txt", "u31\n")
        assert tick(workspace, instance, "observer", cursor).skip_message == "Observed the inputs."


def test_a_bad_input_stays_on_show_until_it_is_mended(tmp_path, computed):
    workspace, seeds = make_workspace(tmp_path), tmp_path / "seeds.csv"
    good = seeds.read_text()
    append(seeds, "u1,even\n")
    with open_instance(workspace) as instance:
        first = tick(workspace, instance, "observer")
        computed.clear()
        second = tick(workspace, instance, "observer", first.cursor)
        assert "seeds.csv" in first.skip_message
        assert (second.skip_message, computed) == (first.skip_message, [])
        assert partitions(workspace, instance) == DAYS
        check = last_check(instance, "raw_seeds", "readable")
        assert (check.passed, check.description) == (False, as_markdown(first.skip_message))
        seeds.write_text(good)
        tick(workspace, instance, "observer", first.cursor)
        assert last_check(instance, "raw_seeds", "readable").passed


def test_a_vanished_label_fails_a_check_until_it_is_back_or_meant(tmp_path):
    workspace, seeds = make_workspace(tmp_path, DAYS[:1]), tmp_path / "seeds.csv"
    two_labels = seeds.read_text()

    def faults_with(*more):
        seeds.write_text("".join([two_labels, *more]))
        compute_all(workspace, until=["raw_seeds"])
        return faults(workspace, "raw_seeds", "labels_kept")

    assert faults_with("u30,third\n") == []
    (fault,) = faults_with()
    assert "seeds.csv no longer has a seed of 'third'" in fault
    assert faults_with("u32,even\n") == [fault]
    assert (faults_with("u30,third\n"), faults_with()) == ([], [fault])
    set_keys(tmp_path, "propagation", labels=["even", "odd"])
    assert faults_with() == []


def test_a_failed_checks_headline_names_the_slice_the_label_and_the_cure(tmp_path):
    workspace = make_workspace(tmp_path, DAYS[:2])
    append(tmp_path / "seeds.csv", "rare,third\n")
    append(tmp_path / "edges.csv", f"rare,u1,{DAYS[1]}T00:00:00Z\n")
    compute_all(workspace, until=["seed_partitions"])
    with open_instance(workspace) as instance:
        tick(workspace, instance, "observer")
        coverage = last_check(instance, "seed_partitions", "seed_coverage").description
        balance = last_check(instance, "seed_partitions", "seed_balance").description
    assert coverage.startswith(f"{DAYS[0]}: No seed of 'third'")
    assert coverage.endswith("or use longer slices. (1 of 2 slices fail.)")
    assert "'third' has 1. Add seeds" in balance
