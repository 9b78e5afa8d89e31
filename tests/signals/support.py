"""Planted camps that show in several signals. The even accounts are L, and the odd ones R."""

import numpy as np
import polars as pl

from glp_pipeline import guided_label_propagation

ACCOUNTS = 400
SEEDS = {f"u{n}": "LR"[n % 2] for n in range(16)}


def layer(name, rows, stray, seed=0, among=ACCOUNTS):
    """Edges of which the share `stray` joins the two camps."""
    rng = np.random.default_rng([seed, *name.encode()])
    source = rng.integers(among, size=rows)
    target = 2 * rng.integers(among // 2, size=rows) + (source + (rng.random(rows) < stray)) % 2
    ends = {"source": [f"u{n}" for n in source], "target": [f"u{n}" for n in target]}
    return pl.DataFrame(ends).with_columns(kind=pl.lit(name)).filter(source != target)


def words(rng, camp, count, stray):
    return " ".join(
        f"w{2 * rng.integers(40) + (camp + (rng.random() < stray)) % 2}" for _ in range(count)
    )


def texts(stray=0.3, accounts=ACCOUNTS):
    rng = np.random.default_rng(1)
    return {f"u{n}": words(rng, n % 2, 30, stray) for n in range(accounts)}


def posts(days=1, per_day=1200, camp_of=lambda account, day: account % 2, accounts=200):
    """An export, in which every signal leans and replies cross the camps."""
    rng, rows = np.random.default_rng(2), []
    for day in range(days):
        camps = np.array([camp_of(account, day) for account in range(accounts)])

        def member(camp, stray, camps=camps):
            return f"U{rng.choice(np.flatnonzero(camps == (camp + (rng.random() < stray)) % 2))}"

        for author in rng.integers(accounts, size=per_day):
            camp = camps[author]
            tag, site = (2 * rng.integers(5) + (camp + (rng.random() < 0.15)) % 2 for _ in "ab")
            rows.append(
                {
                    "id": str(10**15 + len(rows)),
                    "author": f"U{author}",
                    "created_at": f"2024-03-{day + 1:02}T12:{len(rows) % 60:02}:00Z",
                    "retweeted_user": member(camp, 0.05) if rng.random() < 0.6 else None,
                    "reply_to_user": member(camp, 0.5) if rng.random() < 0.6 else None,
                    "text": f"{words(rng, camp, 6, 0.3)} #tag{tag} https://site{site}.example/{len(rows)}",
                }
            )
    return pl.DataFrame(rows)


def accuracy(table):
    rows = table.filter(pl.col("node_id").str.contains(r"^u\d+$"), ~pl.col("is_seed"))
    truth = ["LR"[int(node[1:]) % 2] for node in rows["node_id"]]
    return rows["dominant_label"].eq_missing(pl.Series(truth)).mean()


def refined(graph, seeds=SEEDS, **options):
    return guided_label_propagation(
        graph, seeds, method="refined", direction="undirected", **options
    )
