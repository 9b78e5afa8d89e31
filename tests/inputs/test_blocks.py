"""Reading in stored blocks, and only what is new, against reading everything at once."""

import gzip
import json
import os
import random
from datetime import datetime, timedelta
from functools import partial

import polars as pl
import pytest

from glp_pipeline.errors import InputError
from glp_pipeline.files import file_hash
from glp_pipeline.inputs import edge_rows
from glp_pipeline.inputs.blocks import stored
from glp_pipeline.inputs.blocks.shelves import Keeping
from glp_pipeline.inputs.edges import open_edges, read_edges
from glp_pipeline.inputs.files import decoding, unpacking
from glp_pipeline.inputs.posts import copies
from glp_pipeline.settings.reading import EdgeReading
from glp_pipeline.store.memos import Memo
from glp_pipeline.store.parquet_store import Store

SEEDS = int(os.environ.get("GLP_CHANGES", "3")) // 3
COLUMNS = ["tweet_id", "source", "target", "weight", "timestamp", "kind", "text"]
LAYERS = {"replies": {"target": "target"}, "words": {"target": "text", "extract": "words"}}
OPTIONS = {
    "plain": {},
    "folded": {"fold_ids": True, "exclude": ["u3", "nobody"], "post_id": "tweet_id"},
    "filtered": {"where": {"kind": ["reply", "quote", "misspelt"]}, "layer": "kind"},
    "domains": {"target": "text", "extract": "domains", "skip_broken_lines": True},
    "layers": {"source": "source", "layers": LAYERS, "population": "authors"},
}
ODD_IDS = ["U1", "@u2", "null", "", " u4 ", "a;b", "'u5'", "'u6'", "bjørn"]


@pytest.fixture(autouse=True)
def _small_pieces(monkeypatch):
    monkeypatch.setattr(unpacking, "CHUNK_BYTES", 1500)
    monkeypatch.setattr(decoding, "_START_BYTES", 1000)
    monkeypatch.setattr(stored, "BLOCK_ROWS", 20)
    monkeypatch.setattr(copies, "_POSTS_AT_ONCE", 50)


def keeping_in(root):
    return Keeping(lambda name: Memo(Store(root / "store"), f"s/a/{name}"), file_hash, root)


class Folder:
    """Files of posts that overlap, with the faults of real ones."""

    def __init__(self, root, seed):
        self.random, self.path, self.files, self.posts = random.Random(seed), root / "posts", {}, []
        self.time_format = self.random.choice(["%Y-%m-%dT%H:%M:%SZ", "%m/%d/%Y %H:%M"])
        self.path.mkdir()

    def post(self):
        choose, chance = self.random.choice, self.random.random
        if self.posts and chance() < 0.1:
            return choose(self.posts)
        time = datetime(1970 if chance() < 0.005 else 2024, 1, 9) + timedelta(7 * chance())
        ends = [choose(ODD_IDS) if chance() < 0.1 else f"u{int(40 * chance())}" for _ in "st"]
        text = f"word{int(9 * chance())}, and\nhttps://{choose(['t.co', 'a.example', 'x.com'])}/b"
        values = [str(10**9 + len(self.posts)), *ends, choose(["1", "1", "2", "0", "", "2.5"])]
        values += [time.strftime(self.time_format), choose(["reply", "quote", "own"]), text]
        self.posts.append(dict(zip(COLUMNS, values, strict=True)))
        return self.posts[-1]

    def write(self, name):
        rows = self.files[name]
        text = pl.DataFrame(rows).write_csv()
        if ".jsonl" in name:
            text = "".join(json.dumps(row) + "\n" for row in rows)
        if name.endswith(".parquet"):
            pl.DataFrame(rows).write_parquet(self.path / name)
        else:
            pack = partial(gzip.compress, mtime=0) if name.endswith(".gz") else bytes
            (self.path / name).write_bytes(pack(text.encode()))

    def add(self):
        ending = self.random.choice(["csv", "csv", "jsonl", "csv.gz", "parquet"])
        self.files[name := f"{self.random.randrange(100)}.{ending}"] = []
        self.grow(name)

    def grow(self, name=None):
        name = name or self.random.choice(list(self.files))
        self.files[name] += [self.post() for _ in range(self.random.randrange(1, 70))]
        self.write(name)

    def edit(self):
        name = self.random.choice(list(self.files))
        self.files[name][self.random.randrange(len(self.files[name]))] = self.post()
        self.write(name)

    def remove(self):
        if len(self.files) > 1:
            del self.files[name := self.random.choice(list(self.files))]
            (self.path / name).unlink()


def outcome(read):
    try:
        table = read()
    except InputError as error:
        return str(error)
    warnings = [(str(warning), warning.fields) for warning in table.warnings]
    return table.to_frame().sort(pl.all()).rows(), table.ids.to_list(), table.summary, warnings


@pytest.mark.parametrize("seed", range(SEEDS))
@pytest.mark.parametrize("case", OPTIONS)
def test_rows_counts_and_warnings_are_those_of_one_reading(tmp_path, case, seed):
    folder, reading = Folder(tmp_path, f"{case}{seed}"), EdgeReading.of(OPTIONS[case])
    changes, by_version = [folder.add, folder.grow, folder.grow, folder.edit, folder.remove], {}
    start = int(datetime(2024, 1, 8).timestamp() * 1e6)
    spans = [(start + days * 86400 * 10**6, start + (days + 4) * 86400 * 10**6) for days in (0, 4)]
    for change in [folder.add, folder.grow, *folder.random.choices(changes, k=5)]:
        change()
        opened = partial(
            open_edges, folder.path, reading, "UTC", False, keeping=keeping_in(tmp_path)
        )
        expected = outcome(partial(read_edges, folder.path, reading, zone="UTC"))
        assert outcome(lambda: opened().table()) == expected  # noqa: B023
        if isinstance(expected, str):
            continue
        source = opened()
        for span in spans:
            rows = source.table(span).to_frame().sort(pl.all()).rows()
            assert rows == [
                row for row in expected[0] if span[0] <= row[3].timestamp() * 1e6 < span[1]
            ]
            assert by_version.setdefault(source.version(span), rows) == rows
    assert len(by_version) > 2


@pytest.fixture
def parsed_rows(monkeypatch):
    """The number of rows in each batch that is parsed."""
    sizes, check = [], edge_rows.EdgeRows._check

    def spy(rows, table, chosen, batch):
        sizes.append(len(batch.numbers))
        return check(rows, table, chosen, batch)

    monkeypatch.setattr(edge_rows.EdgeRows, "_check", spy)
    return sizes


@pytest.mark.parametrize(
    ("head", "line"),
    [("source,target\n", "u{},v{}\n"), ("", '{{"source": "u{}", "target": "v{}"}}\n')],
)
def test_only_new_files_and_the_end_of_a_grown_file_are_parsed(tmp_path, parsed_rows, head, line):
    def lines(first, last):
        return "".join(line.format(number, number) for number in range(first, last))

    def read(root=tmp_path / "here"):
        parsed_rows.clear()
        found = open_edges(root / "in", EdgeReading(), None, False, keeping=keeping_in(root))
        return set(found.table().to_frame()["source"]), sum(parsed_rows)

    (file := tmp_path / "here" / "in" / "b.txt").parent.mkdir(parents=True)
    file.write_text(head + lines(0, 3000))
    assert read()[1] == 3000
    assert read()[1] == 0
    file.with_name("a.txt").write_text(head + lines(5000, 5010))
    assert read()[1] == 10
    file.write_text(head + lines(0, 3100))
    sources, parsed = read()
    assert (len(sources), 100 <= parsed < 300) == (3110, True)
    file.write_text(head + lines(0, 3200).replace("u1500", "w1500"))
    sources, parsed = read()
    assert ("w1500" in sources, "u1500" in sources, parsed) == (True, False, 3200)
    assert read((tmp_path / "here").rename(tmp_path / "moved")) == (sources, 0)


def test_a_fault_in_a_new_end_is_placed_in_the_whole_file(tmp_path):
    file, text = tmp_path / "edges.csv", "source,target,weight\n" + "anna,bo,1\n" * 1000
    read = partial(open_edges, file, EdgeReading(), None, False, keeping=keeping_in(tmp_path))
    file.write_text(text)
    read()
    file.write_text(text + "anna,bo,-1\n")
    with pytest.raises(InputError, match="line 1002: the weight '-1' is negative"):
        read()


def test_posts_do_not_share_a_hash(tmp_path):
    """With fewer bits, some of these would count as copies."""
    posts = pl.select(source=pl.lit("a"), target=pl.lit("b"), post=pl.int_range(150_000))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(copies, "_POSTS_AT_ONCE", 2**22)
        assert read_edges(posts, EdgeReading(post_id="post")).source.size == len(posts)
