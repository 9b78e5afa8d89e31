"""From the text of posts to scores, and how the cost grows from a tenth of the posts.

python -m benchmarks.posts [--posts N] [--extract domains|urls|hashtags|mentions]
"""

import argparse
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.measure import GLP, WORK, Cost, measure, show
from glp_pipeline.files import replacing

_BATCH = 250_000
_POSTS_PER_ACCOUNT = 10
_DOMAINS, _HASHTAGS, _SEEDS = 20_000, 50_000, 200
_WORDS = (
    'the council said that, "after all" this øl og æbler über 新闻 vote was never about money 🙂'
)
_SHAPING = {
    "domains": ("--seeds", "domain_seeds.csv", "--project", "bipartite", "--exclude", "t.co"),
    "urls": ("--seeds", "domain_seeds.csv", "--project", "bipartite"),
    "hashtags": ("--seeds", "account_seeds.csv", "--project", "count"),
    "mentions": ("--seeds", "account_seeds.csv", "--directed"),
}


def main(posts: int = 3_000_000, extract: str = "domains") -> None:
    """Print the wall time and the peak memory of `glp propagate` at both sizes."""
    print(f"From posts to scores, by {extract}")
    _propagate(posts // 100, extract)  # compiles the kernels
    tenth, whole = (_propagate(size, extract) for size in (posts // 10, posts))
    show(f"{posts // 10:,} posts", tenth)
    show(f"{posts:,} posts, {(post_files(posts) / 'posts.csv').stat().st_size / 1e6:.0f} MB", whole)
    growth = whole.seconds / tenth.seconds, whole.peak_bytes / tenth.peak_bytes
    show("ten times the posts", f"{growth[0]:.1f} times the time, {growth[1]:.1f} times the memory")


def post_files(posts: int) -> Path:
    """The folder with this many synthetic posts and their seeds, which is made once."""
    folder = WORK / f"posts_{posts}"
    if (folder / "posts.csv").exists():
        return folder
    folder.mkdir(parents=True, exist_ok=True)
    for kind, pattern in (("domain", "news{}.example"), ("account", "user{}")):
        rows = [(pattern.format(number), "LR"[number % 2]) for number in range(_SEEDS)]
        pl.DataFrame(rows, ["node_id", "label"], orient="row").write_csv(
            folder / f"{kind}_seeds.csv"
        )
    rng = np.random.default_rng(0)
    with replacing(folder / "posts.csv", durable=False) as path, path.open("wb") as file:
        for done in range(0, posts, _BATCH):
            batch = _posts(rng, min(_BATCH, posts - done), posts // _POSTS_PER_ACCOUNT)
            batch.write_csv(file, include_header=not done)
    return folder


def _posts(rng: np.random.Generator, size: int, accounts: int) -> pl.DataFrame:
    """Posts of about 200 characters by two camps, the even and the odd accounts.

    Each has a link, a hashtag and a mention, and one in five a short link too. Nearly all links are
    distinct, which is the slow case.
    """
    author = rng.integers(accounts, size=size)

    def from_camp(choices: int) -> pl.Series:
        popular = (choices / 2 * rng.random(size) ** 3).astype(int)
        return pl.Series(2 * popular + (author + (rng.random(size) < 0.15)) % 2)

    def one_of(*texts: str) -> pl.Series:
        return pl.Series(texts).gather(rng.integers(len(texts), size=size))

    def number() -> pl.Series:
        return pl.Series(rng.integers(10**8, size=size))

    sentences = [" ".join(rng.choice(_WORDS.split(), 11)) for _ in range(1000)]
    is_shortened = pl.Series(rng.random(size) < 0.2)
    short_link = pl.when(is_shortened).then(" https://t.co/" + number().cast(pl.String))
    text = pl.format(
        "@user{} {} {}news{}.example/politics/2024/story-{}{} {} #topic{}{}",
        from_camp(accounts),
        one_of(*sentences),
        one_of("https://", "https://www.", "http://m."),
        from_camp(_DOMAINS),
        number(),
        one_of("", "/", ".", "?utm_source=feed&utm_medium=social", "?page=2&fbclid=AbC123"),
        one_of(*sentences),
        from_camp(_HASHTAGS),
        short_link.otherwise(pl.lit("")),
    )
    return pl.select(id=number(), author=pl.format("user{}", pl.Series(author)), text=text)


def _propagate(posts: int, extract: str) -> Cost:
    reading = ("--source", "author", "--target", "text", "--extract", extract)
    command = [GLP, "propagate", "posts.csv", *reading, *_SHAPING[extract], "--out", "scores"]
    return measure(command, cwd=post_files(posts))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--posts", type=int, default=3_000_000)
    parser.add_argument("--extract", choices=_SHAPING, default="domains")
    main(**vars(parser.parse_args()))
