"""Bundles rerun to the same findings, and pseudonymous files name nobody."""

import hashlib
import hmac
import io
import json
import re
import zipfile

import networkx as nx
import numpy as np
import polars as pl
import pytest
import yaml

from glp_pipeline import open_study
from glp_pipeline.pipeline.sharing.bundle import write_bundle
from glp_pipeline.pipeline.sharing.pseudonymous_report import pseudonymous_page
from glp_pipeline.pipeline.sharing.pseudonyms import Pseudonyms
from glp_pipeline.pipeline.tasks.export_tables import Export
from glp_pipeline.workspace.folder import Workspace
from tests.reporting.support import details_of
from tests.support import glp
from tests.workspaces import DAYS, compute_all

# Whatever must not get out has this in it. No pseudonym has two letters in a row.
SECRET = "hush"
LEAN = {
    "validation": {"compare_methods": False},
    "audit": {"scope": "focus"},
    "findings": {"shuffles": 1},
}


def posts():
    """Two camps, the even and the odd accounts, with links, tags and words of their own."""
    rng, rows = np.random.default_rng(0), []
    for number in range(900):
        author = rng.integers(60)
        camp = (author + (rng.random() < 0.1)) % 2
        peer, site, tag, *words = 2 * rng.integers([30, 4, 5, 9, 9, 9]) + camp
        link = f"https://hush{site}.example/hushpage{rng.integers(6)}"
        text = " ".join([*(f"hushword{word}" for word in words), f"own{number} null verbatim"])
        rows.append(
            {
                "source": f"Hush{author}",
                "target": f"Hush{peer}",
                "link": link,
                "text": f"{text} @hush{peer} #HushTag{tag} {link}",
                "timestamp": f"{DAYS[number % 2]}T{number % 23:02}:{number % 59:02}:17Z",
            }
        )
    return pl.DataFrame(rows)


def camps(pattern, numbers):
    rows = [(pattern.format(n), "odd" if n % 2 else "even") for n in numbers]
    return pl.DataFrame(rows, ["node_id", "label"], orient="row")


def make_study(root, kind):
    """The inputs lie outside the workspace, in a folder and files with telling names."""
    folder = root / "hush folder"
    folder.mkdir()
    edges = {"path": str(folder / "hush_posts.csv"), "source": "source"}
    posts().write_csv(edges["path"])
    seeds = camps("Hush{}", [*range(16), 777])
    study = {"description": "Around @Hush3 and Hush5", "edges": edges, **LEAN}

    def file(name, table):
        table.write_csv(folder / f"hush_{name}.csv")
        return str(folder / f"hush_{name}.csv")

    if kind == "accounts":
        edges |= {"target": "target", "directed": True, "exclude": ["Hush59", "HushBot"]}
        nodes = camps("Hush{}", range(60)).select(
            "node_id",
            name=pl.format("Hushed Name {}", pl.int_range(60)),
            town=pl.when(pl.int_range(60) < 2).then(pl.lit("Hushville")).otherwise("label"),
            boss=pl.format("Hush{}", pl.int_range(60) % 3),
            last_post=pl.format("verbatim {}", pl.int_range(60)),
        )
        study |= {
            "nodes": file("nodes", nodes),
            "external": file("external", camps("Hush{}", range(30, 50))),
            "slices": {"cuts": [DAYS[1]]},
            "linked": {"monitoring": False},
            "propagation": {"directions": ["out"]},
            "communities": {"algorithm": "lpa", "label_property": "boss"},
            "findings": {"shuffles": 1, "breakdown": ["town", "boss"]},
        }
    elif kind in ("outlets", "links"):
        edges |= {"target": "text", "extract": "urls"} if kind == "outlets" else {"target": "link"}
        study["graph"], seeds = {"project": "bipartite"}, camps("www.hush{}.example", range(6))
    elif kind == "hashtags":
        edges |= {"target": "text", "extract": "hashtags"}
        study["graph"] = {"project": "count", "project_onto": "target"}
        seeds = camps("#HushTag{}", range(6))
    elif kind == "temporal":
        edges["target"], study["graph"] = "link", {"project": "temporal"}
    elif kind == "graph file":
        graph = nx.from_edgelist(posts().select("source", "target").rows())
        graph.add_node("HushAlone")
        nx.set_node_attributes(graph, {node: f"Hushed {node}" for node in graph}, "name")
        nx.write_graphml(graph, folder / "hush.graphml")
        study["edges"] = str(folder / "hush.graphml")
    else:
        kinds = ("mentions", "hashtags", "domains", "words")
        edges |= {"layers": {one: {"target": "text", "extract": one} for one in kinds}}
        profiles = camps("Hush{}", range(60)).select("node_id", text="hushbio" + pl.col("label"))
        numbers = camps("Hush{}", range(50)).select("node_id", x=pl.int_range(50) % 2 / 3)
        study |= {
            "population": "authors",
            "texts": file("texts", profiles),
            "features": file("features", numbers),
            "slices": {"every": "day"},
            "propagation": {"method": "refined"},
        }
    study["seeds"] = file("seeds", seeds)
    (root / "study/assets_config").mkdir(parents=True)
    (root / "study/assets_config/camps.yaml").write_text(yaml.safe_dump(study))
    compute_all(Workspace(root / "study"))
    return open_study(root / "study")


def decoded(name, content):
    """A file as text, through archives, Parquet and the report's packed parts."""
    if name.endswith((".zip", ".xlsx")):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return "\n".join(one + decoded(one, archive.read(one)) for one in archive.namelist())
    if name.endswith(".parquet"):
        return pl.read_parquet(content).write_ndjson()
    text = content.decode()
    if not name.endswith(".html"):
        return text
    return text[: text.index('id="details"')] + json.dumps(details_of(text))


def secrets_in(text):
    return sorted(set(re.findall(rf"\w*{SECRET}\w*", text, re.IGNORECASE)))


def same_results(original, rerun, pseudonyms=None):
    for direction in original.directions:
        before = original.scores(direction)
        if pseudonyms:
            before = before.with_columns(pseudonyms.of(before["node_id"]))
        keys = [key for key in ("slice", "side", "node_id") if key in before.columns]
        before, after = (table.sort(keys) for table in (before, rerun.scores(direction)))
        assert before.select(*keys, "seed_label").equals(after.select(*keys, "seed_label"))
        assert before["odd_prob"].to_list() == pytest.approx(after["odd_prob"], abs=0.02)
    for name, column in (("metrics", "accuracy"), ("findings", "verdict")):
        assert original.table(name)[column].equals(rerun.table(name)[column]), name


def rerun_of(bundle, folder, name="camps"):
    with zipfile.ZipFile(bundle) as archive:
        archive.extractall(folder)
    compute_all(Workspace(folder), name)
    return open_study(folder)


@pytest.mark.parametrize("kind", ["outlets", "links", "temporal", "graph file", "layers"])
def test_nothing_pseudonymous_names_anybody(tmp_path, kind):
    study = make_study(tmp_path, kind)
    pseudonyms = Pseudonyms(study)
    assert write_bundle(study, tmp_path / "out.zip", pseudonyms).share_gap < 0.005
    export = Export(study, study.slices, pseudonyms)
    names = export.names([*export.names(), "edges", "edge_rows"])
    texts = [
        decoded("out.zip", (tmp_path / "out.zip").read_bytes()),
        decoded("report.html", pseudonymous_page(pseudonyms).encode()),
        *(rows.collect().write_ndjson() for name in names for _, rows in export.files(name)),
    ]
    assert [secrets_in(text) for text in texts] == [[]] * len(texts)
    assert not re.search(r"\d\d:\d\d:17", "".join(texts))  # the second of every post
    same_results(study, rerun_of(tmp_path / "out.zip", tmp_path / "elsewhere"), pseudonyms)


@pytest.mark.parametrize("kind", ["hashtags", "layers"])
def test_a_bundle_has_no_path_and_no_post(tmp_path, kind):
    study = make_study(tmp_path, kind)
    assert write_bundle(study, tmp_path / "out.zip", None).is_close
    text = decoded("out.zip", (tmp_path / "out.zip").read_bytes())
    assert secrets_in(text)
    assert not re.search(rf"{tmp_path}|hush folder|null verbatim|\bown\d", text)
    same_results(study, rerun_of(tmp_path / "out.zip", tmp_path / "elsewhere"))


@pytest.fixture(scope="module")
def accounts(tmp_path_factory):
    """With a coded sample whose sheet has a coder's name and notes."""
    root = tmp_path_factory.mktemp("accounts")
    make_study(root, "accounts")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(root / "study")
        assert glp("sample", "--size", "20", "--format", "csv", "--coder", "Hushed Coder").code == 0
    (sheet,) = (root / "study/samples/camps").glob("*.csv")
    odd = pl.col("node_id").str.extract(r"\d+", 0).cast(int) % 2 == 1
    answers = {"label": pl.when(odd).then(pl.lit("odd")).otherwise(pl.lit("even"))}
    pl.read_csv(sheet).with_columns(**answers, notes=pl.lit("hush")).write_csv(sheet)
    compute_all(Workspace(root / "study"))
    return root / "study"


def test_the_commands(accounts, tmp_path, monkeypatch):
    monkeypatch.chdir(accounts)
    out = tmp_path / "shared"
    bundled = glp("bundle", "--out", tmp_path / "all.zip", "--pseudonymize")
    assert "the same findings, and the same shares" in bundled.out, bundled.err
    assert "Left out the node columns 'name', 'last_post'" in bundled.out
    assert glp("report", "--pseudonymize", "--out", out / "report.html").code == 0
    for style in ("csv", "gexf"):
        assert glp("export", "--pseudonymize", "--format", style, "--out", out).code == 0
    key = (accounts / "pseudonyms/key").read_text().strip()
    for file in [tmp_path / "all.zip", *out.iterdir()]:
        text = decoded(file.name, file.read_bytes())
        assert (secrets_in(text), key in text, "verbatim" in text) == ([], False, False), file.name
    assert (accounts / "pseudonyms/key").stat().st_mode & 0o077 == 0

    who = dict(pl.read_csv(accounts / "pseudonyms/camps.csv").rows())
    digest = hmac.new(bytes.fromhex(key), b"Hush7", hashlib.sha256).digest()[:8]
    assert who["Hush7"] == "p_" + "".join(f"{chr(97 + n // 10)}{n % 10}" for n in digest)
    study = open_study(accounts)
    expected = (
        study.scores("out")
        .drop("study", "direction")
        .with_columns(pl.col("node_id").replace_strict(who))
    )
    exported = pl.read_csv(out / "scores_out.csv")
    assert exported.equals(expected.sort(pl.col("slice") != study.slices[0], "node_id"))
    nodes = pl.read_csv(out / "nodes.csv", infer_schema=False)
    assert set(nodes["town"]) == {"even", "odd", None}
    graph = nx.read_gexf(out / f"graph_{study.slices[0]}.gexf")
    real = study.graph(study.slices[0]).to_networkx()
    assert list(graph) == sorted(graph)
    assert set(graph.edges) == {(who[a], who[b]) for a, b in real.edges}
    assert pl.read_csv(out / "findings_linked.csv")["answer"].equals(
        study.findings("linked")["answer"]
    )

    rerun = rerun_of(tmp_path / "all.zip", tmp_path / "elsewhere")
    same_results(study, rerun, Pseudonyms(study))
    assert rerun.table("sample_estimates").equals(study.table("sample_estimates"))
    assert rerun.table("edge_rows")["timestamp"].n_unique() == 2


def test_public_figures_stay_readable(accounts, tmp_path, monkeypatch):
    monkeypatch.chdir(accounts)
    (tmp_path / "public.txt").write_text("@Hush40\nNobody\n")
    flags = ("--pseudonymize", "--readable", "seeds", "--readable", tmp_path / "public.txt")
    assert glp("export", "--table", "nodes", "--out", tmp_path / "out", *flags).code == 0
    nodes = pl.read_csv(tmp_path / "out/nodes.csv")
    named = nodes.filter(~pl.col("node_id").str.starts_with("p_"))
    assert dict(named["node_id", "name"].rows()) == {
        f"Hush{n}": f"Hushed Name {n}" for n in [*range(16), 40]
    }
    assert nodes["name"].count() == len(named)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["bundle", "--out", "x.tar"], "should name a .zip file"),
        (["bundle", "--out", "x.zip", "--readable", "seeds"], "--readable is for --pseudonymize"),
        (["report", "--pseudonymize", "--readable", "seed"], "seed is no file"),
        (["export", "--pseudonymize", "--readable", "assets_config/camps.yaml"], "names no node"),
    ],
)
def test_mistakes_are_named(accounts, monkeypatch, arguments, message):
    monkeypatch.chdir(accounts)
    outcome = glp(*arguments)
    assert (outcome.code, message in outcome.err) == (2, True), outcome.err


def test_congress_reruns_to_the_same_shares_without_a_handle(tmp_path, monkeypatch, datasets):
    folder = datasets / "congress_twitter"
    labels = pl.read_csv(folder / "labels.csv")
    labels.group_by("label").head(10).write_csv(tmp_path / "seeds.csv")
    files = ("--edges", folder / "edges.csv", "--seeds", tmp_path / "seeds.csv")
    assert glp("init", tmp_path / "congress", *files, "--directed").code == 0
    monkeypatch.chdir(tmp_path / "congress")
    assert glp("bundle", "--pseudonymize", "--out", "out.zip").code == 0
    text = decoded("out.zip", (tmp_path / "congress/out.zip").read_bytes()).lower()
    assert [handle for handle in labels["node_id"] if handle.lower() in text] == []
    rerun = rerun_of("out.zip", tmp_path / "elsewhere", "congress")
    chance = [
        one.table("polarization")["chance_assortativity"].max() for one in (rerun, open_study("."))
    ]
    assert chance[0] == pytest.approx(chance[1], abs=1e-6)
    shares = [one.table("shares")["share"].to_list() for one in (rerun, open_study("."))]
    assert shares[0] == pytest.approx(shares[1], abs=0.005)
