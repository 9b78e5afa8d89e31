import polars as pl
import pytest

from glp_pipeline.workspace.synthetic import retweet_network
from tests.reporting.support import AWKWARD_IDS, AWKWARD_LABELS, compute_report
from tests.workspaces import make_workspace


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """The results of the demo's network."""
    root = tmp_path_factory.mktemp("demo")
    workspace = make_workspace(root, slices={"every": "week"}, propagation={"directions": ["out"]})
    network = retweet_network()
    network["retweets"].write_csv(root / "edges.csv")
    network["retweet_seeds"].write_csv(root / "seeds.csv")
    return compute_report(workspace)


@pytest.fixture(scope="session")
def awkward(tmp_path_factory):
    """The results of a full study with an empty second day, and with markup in its names."""
    root = tmp_path_factory.mktemp("awkward")
    days = ["2024-03-01", "2024-03-03", "2024-03-04"]
    workspace = make_workspace(root, days, communities={"algorithm": "louvain"})
    for name, columns in (("edges", ("source", "target")), ("seeds", ("node_id", "label"))):
        table = pl.read_csv(root / f"{name}.csv")
        renamed = pl.col(columns).replace(AWKWARD_IDS | AWKWARD_LABELS)
        table.with_columns(renamed).write_csv(root / f"{name}.csv")
    return compute_report(workspace)
