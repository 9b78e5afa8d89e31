"""A real `glp ui`, and its GraphQL interface."""

import contextlib
import json
import urllib.request

from tests.programs import GLP, free_port, running, wait_for

BACKFILL = """mutation($assets: [AssetKeyInput!], $slices: [String!]) {
    launchPartitionBackfill(backfillParams: {assetSelection: $assets, partitionNames: $slices})
    { __typename } }"""
STALE_SLICES = """query($key: AssetKeyInput!) {
    assetNodeOrError(assetKey: $key) { ... on AssetNode { staleStatusByPartition } } }"""
SENSOR = """query($sensor: SensorSelector!) { sensorOrError(sensorSelector: $sensor) {
    ... on Sensor { sensorState { id ticks(limit: 2, statuses: [SKIPPED]) { skipReason } } } } }"""
STOP_SENSOR = "mutation($id: String!) { stopSensor(id: $id) { __typename } }"


class Ui:
    def __init__(self, url):
        self.url = url

    def ask(self, query, **variables):
        body = json.dumps({"query": query, "variables": variables}).encode()
        request = urllib.request.Request(
            f"{self.url}/graphql", body, {"Content-Type": "application/json"}
        )
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as reply:
            answer = json.load(reply)
        assert "errors" not in answer, answer
        return next(iter(answer["data"].values()))

    def runs(self):
        found = self.ask(
            "{ runsOrError { ... on Runs { results { id status tags { key value } } } } }"
        )
        return [run | {tag["key"]: tag["value"] for tag in run["tags"]} for run in found["results"]]

    def assets(self, study, fields):
        query = f"{{ assetNodes {{ groupName assetKey {{ path }} {fields} }} }}"
        nodes = (node for node in self.ask(query) if node["groupName"] == study)
        return {node["assetKey"]["path"][-1]: node for node in nodes}

    def slices(self, study):
        return self.assets(study, "partitionKeys").get("graph", {}).get("partitionKeys")

    def stale(self, study):
        """Every (asset, slice) that is shown as unsynced or missing."""
        statuses = {}
        for name, node in self.assets(study, "partitionKeys staleStatus").items():
            if keys := node["partitionKeys"]:
                found = self.ask(STALE_SLICES, key={"path": [study, name]})[
                    "staleStatusByPartition"
                ]
                statuses |= {(name, key): status for key, status in zip(keys, found, strict=True)}
            else:
                statuses[name, None] = node["staleStatus"]
        assert statuses
        return {key for key, status in statuses.items() if status != "FRESH"}

    def sensor(self, name):
        place = {"repositoryLocationName": "glp", "repositoryName": "__repository__"}
        return self.ask(SENSOR, sensor={"sensorName": name, **place})["sensorState"]

    def skip_reasons(self, sensor):
        """Those of its last two ticks that started no run."""
        return [tick["skipReason"] for tick in self.sensor(sensor)["ticks"]]

    def stop_sensor(self, name):
        answer = self.ask(STOP_SENSOR, id=self.sensor(name)["id"])
        assert answer["__typename"] == "StopSensorMutationResult"

    def backfill(self, study, assets, slices):
        """Launch one, and say whether it was accepted."""
        keys = [{"path": [study, name]} for name in assets]
        answer = self.ask(BACKFILL, assets=keys, slices=slices)
        return answer["__typename"] == "LaunchBackfillSuccess"

    def backfill_status(self):
        """The status of the latest backfill, once it has ended."""
        query = "{ partitionBackfillsOrError { ... on PartitionBackfills { results { status } } } }"
        statuses = [backfill["status"] for backfill in self.ask(query)["results"]]
        return statuses[0] if statuses and statuses[0] != "REQUESTED" else None


@contextlib.contextmanager
def glp_ui(workspace, **options):
    port, log = free_port(), workspace.root / "ui.out"
    with running([GLP, "ui", "--port", port], log, cwd=workspace.root, **options) as process:
        wait_for(lambda: process.poll() is not None or "The UI is at" in log.read_text(), "the UI")
        assert process.poll() is None, log.read_text()
        yield Ui(f"http://127.0.0.1:{port}")
    assert process.returncode == 0, log.read_text()
