"""Dated edges among planted camps, in which some accounts change camp."""

from datetime import date, timedelta

import numpy as np
import polars as pl

CAMPS = ("amber", "blue", "coral")
FIRST_DAY = date(2024, 3, 1)


def day(number):
    return str(FIRST_DAY + timedelta(number))


def camp_of(account, moved=False):
    """Accounts 0, 1, 2, 3, ... are in amber, blue, coral, amber, ... Movers go to the next."""
    return CAMPS[(account + moved) % len(CAMPS)]


def dated_edges(accounts=300, days=8, rows=900, movers=(), turn=4, stray=0.1, items=0, seed=0):
    """`rows` a day. The `movers` change camp on day `turn`. With `items`, targets are items."""
    rng, parts = np.random.default_rng(seed), []
    for number in range(days):
        camp = (np.arange(accounts) + np.isin(np.arange(accounts), movers) * (number >= turn)) % 3
        target_camp = np.arange(items) % 3 if items else camp
        source = rng.integers(accounts, size=rows)
        wanted = np.where(rng.random(rows) < stray, rng.integers(3, size=rows), camp[source])
        target = np.empty(rows, dtype=int)
        for code in range(3):
            chosen = wanted == code
            target[chosen] = rng.choice(np.flatnonzero(target_camp == code), chosen.sum())
        columns = {
            "source": [f"u{account}" for account in source],
            "target": [f"{'i' if items else 'u'}{node}" for node in target],
            "timestamp": day(number),
        }
        parts.append(pl.DataFrame(columns))
    return pl.concat(parts)


def first_seeds(count=30):
    return {f"u{account}": camp_of(account) for account in range(count)}


def share_right(table, movers=(), turn=4):
    """Of the rows of a score table that are accounts, the share with the planted label."""
    rows = table.filter(pl.col("node_id").str.starts_with("u"))
    rows = rows.select("slice", "node_id", "dominant_label").rows()
    return np.mean(
        [
            label == camp_of(int(node[1:]), int(node[1:]) in movers and key >= day(turn))
            for key, node, label in rows
        ]
    )
