"""Finding and unpacking files, and refusing broken or oversized ones."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile

import numpy as np
import polars as pl
import pyarrow
import pytest

from glp_pipeline.errors import InputError
from glp_pipeline.inputs.files.paths import expand
from tests.inputs.support import CLEAN, CLEAN_ROWS, labels, rows, table


def zipped(data):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("export/edges.csv", data)
        archive.writestr("__MACOSX/._edges.csv", b"\0\5")
        archive.writestr("README.txt", "Hello there")
    return packed.getvalue()


def tarred(data):
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w:bz2") as archive:
        member = tarfile.TarInfo("edges.csv")
        member.size = len(data)
        archive.addfile(member, io.BytesIO(data))
    return packed.getvalue()


PACKERS = {
    "gz": gzip.compress,
    "bz2": bz2.compress,
    "xz": lzma.compress,
    "zst": lambda data: pyarrow.compress(data, "zstd", asbytes=True),
    "zip": zipped,
    "tar.bz2": tarred,
}


@pytest.mark.parametrize("suffix", PACKERS)
def test_compressed_files(write, suffix):
    packed = PACKERS[suffix](CLEAN.encode("utf-16"))
    assert rows(write(packed, f"edges.csv.{suffix}")) == CLEAN_ROWS
    with pytest.raises(InputError, match="cut off or damaged"):
        table(write(packed[:-12], f"edges.csv.{suffix}"))


def test_folders_globs_and_lists(write, tmp_path):
    folder = tmp_path / "data [new]"
    files = [
        write("source,target\na,b\n", "data [new]/1.csv"),
        write("to;from;weight\nd;c;2\n", "data [new]/2.csv"),
        write("source,target\n", "data [new]/3.csv"),
    ]
    for name in (".hidden.csv", "~$1.csv", "4.csv.part", "5.tmp", "README.md", "_SUCCESS"):
        write("x", f"data [new]/{name}")
    for origin in (folder, folder / "*.csv", str(folder / "[1-3].csv"), files[::-1]):
        assert expand(origin) == files
        assert rows(origin) == [("a", "b", 1), ("c", "d", 2)]


@pytest.mark.parametrize(("name", "message"), [("no.csv", "not exist"), ("*.x", "No file matches")])
def test_missing_files(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        table(tmp_path / name)


def cut_parquet():
    data = io.BytesIO()
    pl.DataFrame({"source": [1], "target": [2]}).write_parquet(data)
    return data.getvalue()[:-20]


def swelling_gzip():
    megabyte = (b"a,b," + b"c" * 2**16 + b"\n") * 16
    return gzip.compress(b"from,to,note\n") + 80 * gzip.compress(megabyte)


BROKEN = {
    "is empty": lambda: "",
    "header but no rows": lambda: "source,target\n",
    "binary": lambda: np.random.default_rng(0).bytes(5000),
    "damaged Parquet": cut_parquet,
    "XML is cut off": lambda: "<graphml><graph><node id='a'/>",
    "line 1: the file is cut off": lambda: "graph [ node [ id 1 ",
    "damaged Matrix Market": lambda: "%%MatrixMarket matrix coordinate real general\n3 3 2\n1 2 1",
    "HTML page": lambda: "<!DOCTYPE html><html><body><p>Not found<br></body></html>",
    "longer than the limit": lambda: "source,target\n" + "a" * 20_000_000,
    "times its size": swelling_gzip,
    "nested deeper": lambda: "[" * 100_000,
    "elements are nested": lambda: "<graphml>" + "<a>" * 200,
    "lists are nested": lambda: "graph [ " + "a [ " * 200,
    "entity": lambda: '<!DOCTYPE g [<!ENTITY e SYSTEM "note.txt">]><graphml>&e;</graphml>',
    "GB of memory": lambda: "*Vertices 99999999999\n",
}


@pytest.mark.parametrize("message", BROKEN)
def test_broken_and_oversized_files(write, message):
    with pytest.raises(InputError, match=f"edges.csv.*{message}"):
        table(write(BROKEN[message]()))


@pytest.mark.parametrize("text", ["a: !!python/name:os.getcwd", "a: &x [1]\nb: *x", "[" * 200])
def test_yaml_is_only_data(write, text):
    with pytest.raises(InputError, match=r"not read|nested deeper"):
        labels(write(text, "seeds.yaml"))


def test_an_input_that_cannot_fit_is_refused_with_an_estimate(write, monkeypatch):
    monkeypatch.setenv("GLP_MEMORY_GB", "0.001")
    with pytest.raises(InputError, match=r"about (99|100),\d{3} rows.*GB"):
        table(write("source,target\n" + "user_1,user_2\n" * 100_000))
