"""The synthetic networks of the demo studies. No account or domain in them is real."""

from datetime import UTC, datetime
from functools import partial

import numpy as np
import polars as pl

CAMPS = ("harbour", "meadow", "summit")
WEEKS = 8
_CAMP_SHARES = (0.40, 0.35, 0.25)
_FIRST_SECOND = int(datetime(2025, 1, 6, tzinfo=UTC).timestamp())  # a Monday
_WEEK_SECONDS = 7 * 86_400
# Per week, the share of the drifting group's attention that has gone from meadow to summit.
_DRIFT = np.array([0, 0, 0, 0.2, 0.55, 0.9, 1, 1])
# Each camp's hashtags.
_TOPICS = np.array(
    [["ferry", "docks", "tide"], ["farms", "bees", "hay"], ["trails", "snow", "huts"]]
)
# And its words.
_WORDS = np.array(
    [
        ["boats", "nets", "quay", "gulls", "cargo", "anchor"],
        ["barley", "cattle", "orchard", "tractor", "honey", "fence"],
        ["ridge", "glacier", "ropes", "valley", "goats", "lift"],
    ]
)


class Population:
    """Nodes in camps, of which the prominent ones are picked more often."""

    def __init__(self, camps: np.ndarray, prominence: np.ndarray) -> None:
        self._order = np.argsort(camps, kind="stable")
        self._ladder = np.cumsum(prominence[self._order])
        self._camp_edges = np.concatenate([[0], np.cumsum(np.bincount(camps, prominence))])

    def pick(self, rng: np.random.Generator, camps: np.ndarray) -> np.ndarray:
        """One member of each of these camps."""
        heights = rng.uniform(self._camp_edges[camps], self._camp_edges[camps + 1])
        rising, rungs = np.argsort(heights), np.empty(heights.size, dtype=np.int64)
        rungs[rising] = np.searchsorted(self._ladder[:-1], heights[rising])  # in order, for speed
        return self._order[rungs]


def retweet_network(accounts: int = 2400, rows_per_week: int = 10_000) -> dict[str, pl.DataFrame]:
    """Retweets among three camps. From the fourth week on, a part of meadow drifts to summit.

    The ids of the drifting accounts start with `drift`.
    """
    rng = np.random.default_rng(7)
    home = rng.choice(len(CAMPS), accounts, p=_CAMP_SHARES)
    fame = rng.pareto(1.8, accounts) + 1
    activity = np.sqrt(fame) * (rng.pareto(4, accounts) + 1)
    famous = fame > np.quantile(fame, 0.95)
    drifter = (home == 1) & ~famous & (rng.random(accounts) < 0.35)
    names = pl.Series(
        [f"{'drift' if drifter[node] else 'user'}_{node:04}" for node in range(accounts)]
    )
    weeks = []
    for week in range(WEEKS):
        camp = np.where(drifter & (rng.random(accounts) < _DRIFT[week]), 2, home)
        source = rng.choice(accounts, rows_per_week, p=activity / activity.sum())
        target = Population(camp, fame).pick(rng, _mostly(rng, camp[source], 0.9))
        rows = {"source": names[source], "target": names[target]}
        weeks.append(_dated(rng, rows, week).filter(pl.Series(source != target)))
    truth = pl.DataFrame({"node_id": names, "label": np.array(CAMPS)[home], "fame": fame})
    steady = truth.filter(pl.Series(~drifter)).sort("fame", descending=True).drop("fame")
    is_seed = pl.int_range(pl.len()).over("label") < 20
    return {
        "retweets": pl.concat(weeks),
        "retweet_seeds": steady.filter(is_seed).sort("label", "node_id"),
        "retweet_checks": steady.filter(~is_seed).gather_every(9).sort("label", "node_id"),
    }


def news_posts(accounts: int = 600, domains: int = 90) -> dict[str, pl.DataFrame]:
    """Four weeks of posts with words, links, tags and mentions, and two kinds of seeds."""
    rng, wording = np.random.default_rng(11), np.random.default_rng(12)
    camp = rng.choice(len(CAMPS), accounts, p=_CAMP_SHARES)
    fame = np.sort(rng.pareto(1.8, accounts) + 1)[::-1]
    leaning = np.arange(domains) % len(CAMPS)
    reach = np.sort(rng.pareto(1.5, domains) + 1)[::-1]
    readers = pl.Series([f"reader_{account:03}" for account in range(accounts)])
    outlets = pl.Series([f"news{domain:02}.example" for domain in range(domains)])
    weeks = []
    for week in range(4):
        author = rng.integers(accounts, size=1000)
        domain = Population(leaning, reach).pick(rng, _mostly(rng, camp[author], 0.8))
        friend = Population(camp, fame).pick(rng, _mostly(rng, camp[author], 0.8))
        topic = rng.integers(_TOPICS.shape[1], size=author.size)
        tags = _TOPICS[_mostly(rng, camp[author], 0.7), topic]
        choices = wording.integers(_WORDS.shape[1], size=(2, author.size))
        one, two = (_WORDS[_mostly(wording, camp[author], 0.4), choice] for choice in choices)
        subjects = (f"{first} and {second}" for first, second in zip(one, two, strict=True))
        texts = map(partial(_post, rng), outlets[domain], readers[friend], tags, subjects)
        weeks.append(_dated(rng, {"author": readers[author], "text": pl.Series(list(texts))}, week))

    def best_known(ids: pl.Series, camps: np.ndarray) -> pl.DataFrame:
        labelled = pl.DataFrame({"node_id": ids, "label": np.array(CAMPS)[camps]})
        return labelled.filter(pl.int_range(pl.len()).over("label") < 12)

    return {
        "posts": pl.concat(weeks),
        "domain_seeds": best_known(outlets, leaning),
        "account_seeds": best_known(readers, camp),
    }


def _post(rng: np.random.Generator, outlet: str, friend: str, tag: str, subject: str) -> str:
    """Links are spelled in many ways, as they are in real posts."""

    def one_of(*choices: str) -> str:
        return choices[rng.integers(len(choices))]

    start = one_of("https://", "https://www.", "http://m.")
    link = f"{start}{outlet}/story/{rng.integers(8)}{one_of('', '', '/', '?utm_source=feed')}"
    if rng.random() < 0.03:
        link = f"https://t.co/{rng.integers(10**6):06}"
    opening = one_of("Read this:", "Worth a look", f"@{friend} have you seen", f"Via @{friend}:")
    return f"{opening} {subject} {link}{one_of('', '.', f' #{tag}', f' #{tag.title()}')}"


def _mostly(rng: np.random.Generator, camps: np.ndarray, loyalty: float) -> np.ndarray:
    anywhere = rng.choice(len(CAMPS), camps.size, p=_CAMP_SHARES)
    return np.where(rng.random(camps.size) < loyalty, camps, anywhere)


def _dated(rng: np.random.Generator, columns: dict[str, pl.Series], week: int) -> pl.DataFrame:
    frame = pl.DataFrame(columns)
    offsets = np.sort(rng.integers(_WEEK_SECONDS, size=len(frame)))
    moments = pl.from_epoch(pl.Series(_FIRST_SECOND + week * _WEEK_SECONDS + offsets))
    return frame.with_columns(timestamp=moments.dt.strftime("%Y-%m-%dT%H:%M:%SZ"))
