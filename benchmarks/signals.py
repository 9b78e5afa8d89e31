"""A study of all signals in an export, beside a study of its domains alone.

python -m benchmarks.signals [--posts N] [--rounds N]
"""

import argparse
import shutil
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.measure import GLP, WORK, Cost, in_turns, measure, show, typical
from glp_pipeline.files import replacing

_BATCH = 250_000
_POSTS_PER_ACCOUNT, _WORDS_PER_POST = 10, 20
_DOMAINS, _HASHTAGS, _WORDS, _SEEDS = 20_000, 50_000, 200_000, 60
_STUDIES = {
    "domains": (
        *("--edges", "posts.csv", "--source", "author", "--target", "text"),
        *("--extract", "domains", "--project", "bipartite"),
    ),
    "all": ("--posts", "posts.csv"),
}


def main(posts: int = 1_000_000, rounds: int = 1) -> None:
    """Print the wall time and the peak memory of `glp run`, at this size and at a tenth of it."""
    for name in _STUDIES:
        _run(posts // 100, name)  # compiles the kernels
    cases = {"tenth": (posts // 10, "all"), "domains": (posts, "domains"), "all": (posts, "all")}
    costs = in_turns({name: partial(_run, *case) for name, case in cases.items()}, rounds)
    tenth, domains, whole = map(typical, costs.values())
    show(f"{posts:,} posts, domains alone", domains)
    show(f"{posts:,} posts, five layers", whole)
    show(f"{posts // 10:,} posts, five layers", tenth)
    show("five layers against domains alone", f"{whole.seconds / domains.seconds:.1f} times")
    show("ten times the posts", f"{whole.seconds / tenth.seconds:.1f} times")


def _run(posts: int, name: str) -> Cost:
    folder = post_files(posts)
    if not (folder / name).exists():
        measure([GLP, "init", name, "--seeds", "seeds.csv", *_STUDIES[name]], cwd=folder)
    for made in (".glp", "results"):
        shutil.rmtree(folder / name / made, ignore_errors=True)
    return measure([GLP, "run"], cwd=folder / name)


def post_files(posts: int) -> Path:
    """The folder with this many synthetic posts and their seeds, which is made once."""
    folder = WORK / f"signals_{posts}"
    if not (folder / "posts.csv").exists():
        folder.mkdir(parents=True, exist_ok=True)
        rows = [(f"user{number}", "LR"[number % 2]) for number in range(_SEEDS)]
        pl.DataFrame(rows, ["node_id", "label"], orient="row").write_csv(folder / "seeds.csv")
        rng, accounts = np.random.default_rng(0), posts // _POSTS_PER_ACCOUNT
        with replacing(folder / "posts.csv", durable=False) as path, path.open("wb") as file:
            for done in range(0, posts, _BATCH):
                batch = _posts(rng, np.arange(done, min(done + _BATCH, posts)), accounts)
                batch.write_csv(file, include_header=not done)
    return folder


def _posts(rng: np.random.Generator, numbers: np.ndarray, accounts: int) -> pl.DataFrame:
    """Posts by the even and the odd accounts, each with a link, a hashtag, a mention and words.

    Half are retweets. The words follow Zipf's law, and lean only a little.
    """
    author = rng.integers(accounts, size=numbers.size)

    def from_camp(popular: np.ndarray, stray: float) -> pl.Series:
        return pl.Series(2 * popular.astype(int) + (author + (rng.random(author.size) < stray)) % 2)

    def one_of(choices: int) -> pl.Series:
        return from_camp(choices / 2 * rng.random(author.size) ** 3, stray=0.15)

    words = (
        "w" + from_camp((_WORDS / 2) ** rng.random(author.size), stray=0.45).cast(pl.String)
        for _ in range(_WORDS_PER_POST)
    )
    text = pl.format(
        "@user{} {} https://www.news{}.example/politics/story-{} #topic{}",
        one_of(accounts),
        pl.concat_str(list(words), separator=" "),
        one_of(_DOMAINS),
        pl.Series(rng.integers(10**8, size=author.size)),
        one_of(_HASHTAGS),
    )
    is_retweet = pl.Series(rng.random(author.size) < 0.5)
    return pl.select(
        id=pl.Series(numbers + 10**15),
        author=pl.format("user{}", pl.Series(author)),
        retweeted_user=pl.when(is_retweet).then(pl.format("user{}", one_of(accounts))),
        text=text,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--posts", type=int, default=1_000_000)
    parser.add_argument("--rounds", type=int, default=1)
    main(**vars(parser.parse_args()))
