"""Every sentence of a report, and of the terminal, obeys the same verdicts."""

import re

import numpy as np
import polars as pl
import pytest

from glp_pipeline import GlpWarning, draw_sample, evaluate_sample, propagate_over_time
from tests.reporting.support import compute_report, report_file, text_of
from tests.support import glp
from tests.workspaces import DAYS, make_workspace, set_keys

# What only a report that has found something may say, and what such a report must not say.
CLAIMS = {
    "outside": (r"belong to no (seeded )?camp|groups belong to none", r"seem to cover the network"),
    "lead": (r"is the largest camp|divide\? \w+ holds", r"are about level|Cannot tell whether"),
    "separation": (r"(Strongly|Clearly|Weakly) separated|network is more divided", r"Hardly more"),
    "movement": (
        r"\d movers?,|The nodes that moved|Drift from|The drift to",
        r"no flows or movers",
    ),
    "trust": (r"Net movement|The clearest cases|expect less", r"Do not (rely|trust)|not shown to"),
}


def write_study(root, sizes, seeded, rows, seed, shuffled=False, loyalty=0.9, **sections):
    """Blocks of these sizes over three days, of which the first `seeded` get eight seeds each."""
    workspace, rng = make_workspace(root, **sections), np.random.default_rng(seed)
    block = np.repeat(np.arange(len(sizes)), sizes)
    starts = np.cumsum([0, *sizes])
    source, target = rng.integers(block.size, size=(2, rows))
    inside = rng.integers(starts[block[source]], starts[block[source] + 1])
    target = np.where(rng.random(rows) < loyalty, inside, target)
    target = rng.permutation(target) if shuffled else target
    edges = {"source": source, "target": target, "timestamp": rng.choice(DAYS, rows).tolist()}
    pl.DataFrame(edges).write_csv(root / "edges.csv")
    seeds = [(starts[camp] + n, f"camp{camp}") for camp in range(seeded) for n in range(8)]
    pl.DataFrame(seeds, ["node_id", "label"], orient="row").write_csv(root / "seeds.csv")
    return workspace


def random_study(root, seed, shuffled):
    rng = np.random.default_rng([seed, 1])
    sizes = rng.integers(20, 120, rng.integers(2, 6))
    propagation = {
        "method": str(rng.choice(["classic", "refined"])),
        "outside": str(rng.choice(["never", "auto", "always"])),
        "directions": [["undirected"], ["out", "in"]][rng.integers(2)],
    }
    sections = {"propagation": propagation, "findings": {"robustness": seed % 3 == 0}}
    sections |= [{}, {"linked": {"monitoring": False}}, {"slices": {"every": "whole"}}][
        rng.integers(3)
    ]
    sections |= {"validation": {"compare_methods": False}, "audit": {"scope": "focus"}}
    rows, loyalty = int(sizes.sum() * rng.uniform(3, 30)), rng.uniform(0.4, 1)
    seeded = rng.integers(2, len(sizes) + 1)
    return write_study(root, sizes, seeded, rows, seed, shuffled, loyalty, **sections)


def opening(results):
    """The verdicts and the text of the direction that the report opens with."""
    leading = results.manifest("trends").facts["leading"]
    found = results.table("report", "findings").filter(direction=leading)
    return dict(found.select("topic", "verdict").rows()), text_of(report_file(results))


@pytest.mark.parametrize("seed", range(10))
def test_no_sentence_contradicts_a_verdict(tmp_path, seed):
    verdicts, text = opening(compute_report(random_study(tmp_path, seed, shuffled=False)))
    for topic, verdict in verdicts.items():
        claim, denial = CLAIMS[topic]
        assert not re.search(denial if verdict == "found" else claim, text), (topic, verdict)
    if verdicts["trust"] != "found" or "so the shares are unsafe" in text:
        assert {verdicts["lead"], verdicts.get("movement", "cannot tell")} == {"cannot tell"}


@pytest.mark.parametrize("seed", range(6))
def test_a_shuffled_network_yields_no_finding_in_any_direction(tmp_path, seed):
    results = compute_report(random_study(tmp_path, seed, shuffled=True))
    assert results.table("report", "findings").filter(verdict="found").is_empty()
    assert not re.search("|".join(claim for claim, _ in CLAIMS.values()), opening(results)[1])


@pytest.mark.parametrize("linked", [False, True])
def test_bystanders_lead_the_report_and_the_terminal(tmp_path, monkeypatch, linked):
    sections = {"linked": {"monitoring": False}} if linked else {"slices": {"every": "whole"}}
    settings = {"method": "refined", "directions": ["undirected"]}
    workspace = write_study(
        tmp_path, [60, 40, 250, 150], 2, 12_000, 0, propagation=settings, **sections
    )
    monkeypatch.chdir(tmp_path)
    verdicts, text = opening(compute_report(workspace))
    assert (verdicts["outside"], verdicts["lead"]) == ("found", "cannot tell")
    assert re.search(r"camps\? About (79|80|81)% belong to no camp, so the shares are unsafe", text)

    set_keys(tmp_path, "propagation", outside="auto")
    printed = glp("run")
    assert re.search(r"camps\? (79|80|81)% belong to no seeded camp", printed.out)
    assert "How does it divide? camp0 holds 12%" in printed.out
    assert "unsafe" not in printed.out + printed.err + text_of(
        report_file(compute_report(workspace))
    )
    assert re.search(r"groups without a seed.*\n.*\n +1 +2[45]\d ", glp("audit").out)


def test_the_report_names_no_folder_of_this_machine(tmp_path):
    workspace = make_workspace(tmp_path / "study", DAYS[:1])
    elsewhere = tmp_path / "private folder"
    elsewhere.mkdir()
    (tmp_path / "study/edges.csv").rename(elsewhere / "edges.csv")
    (elsewhere / "seeds.csv").write_text("node_id,label\nu0,even\nu0,even\nu1,odd\nu2,\n")
    (elsewhere / "bots.txt").write_text("u7\n")
    study = tmp_path / "study/assets_config/camps.yaml"
    study.write_text(study.read_text().replace("seeds.csv", "../private folder/seeds.csv"))
    files = {"path": str(elsewhere / "edges.csv"), "exclude": [str(elsewhere / "bots.txt")]}
    set_keys(tmp_path / "study", "edges", **files)
    page = report_file(compute_report(workspace)).read_text()
    assert "edges.csv" in page
    assert "private folder" not in page
    assert str(tmp_path) not in page


def test_the_methods_paragraph_gives_the_hold_out_as_it_was(tmp_path):
    workspace = make_workspace(tmp_path, DAYS[:1])
    seeds = [f"u{node},{'odd' if node % 2 else 'even'}\n" for node in range(6)]
    (tmp_path / "seeds.csv").write_text("".join(["node_id,label\n", *seeds]))
    assert "hold-out of 2 of the 6 seeds (33%)" in opening(compute_report(workspace))[1]


def test_alpha_is_also_given_with_cannot_tell_as_an_answer():
    scores = pl.DataFrame({"node_id": list("abcd"), "dominant_label": list("xxyy")})
    scores = scores.with_columns(
        x_prob=0.5, y_prob=0.5, is_seed=False, seed_label=pl.lit(None, str)
    )
    answers = {"node_id": list("abcdabcd"), "coder": list("11112222")}
    answers["label"] = [*"xxyy", "x", "cannot tell", "y", "cannot tell"]
    summary = evaluate_sample(draw_sample(scores), pl.DataFrame(answers)).summary
    # Four of the eight answers disagree with their partner, where chance gives (64 − 22)/7.
    assert summary["krippendorff_alpha"] == 1
    assert summary["krippendorff_alpha_all"] == pytest.approx(1 - 4 / 6)


def test_nodes_that_the_linked_solve_did_not_get_to_are_not_said_to_lack_a_path():
    chain = [(n, n + 1, day) for n in range(600) for day in DAYS[:2]]
    edges = pl.DataFrame(chain, ["source", "target", "timestamp"], orient="row")
    with pytest.warns(GlpWarning):
        found = propagate_over_time(edges, {0: "a", 1: "b"}, every="day")
    codes = {warning.code for warning in found.warnings}
    assert found.table["dominant_label"].null_count()
    assert "not_converged" in codes
    assert "unreached_nodes" not in codes
