"""Drawing a stratified sample, and keeping its design for when the sheet comes back."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np
import polars as pl

from glp_pipeline.display import Displayed, Summary, plot_result
from glp_pipeline.errors import InputError, counted
from glp_pipeline.network.layers.graph import in_population
from glp_pipeline.propagation.score_columns import labels_of
from glp_pipeline.settings.propagation import OTHER
from glp_pipeline.settings.sampling import SampleSettings

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

DESIGN_SUFFIX = ".strata.json"
NONE_OF_THESE = "none of these"  # a coder's finding that no label fits
CANNOT_TELL = "cannot tell"  # counts as not coded
_LEAST_PER_STRATUM = 10
_ACCOUNTS = {"item": pl.String(), "node_id": pl.String(), "stratum": pl.String()}
_STRATA = {"stratum": pl.String(), "size": pl.Int64()}
# Without vowels or digits, so that no spreadsheet reads an item as a date or a number.
_TAG_LETTERS = "bcdfghjklmnpqrstvwxz"


@dataclass(frozen=True, repr=False)
class Sample(Displayed):
    """A stratified random sample of accounts: what `draw_sample` returns.

    Attributes
    ----------
    accounts
        The drawn accounts in random order: the `item` that stands for each on the sheet, its
        `node_id`, and its `stratum`, which is its predicted label or null.
    strata
        Each `stratum` with its `size` among all accounts that are not seeds.
    seeds
        The number of seeds of each label. They count in the shares, and are never drawn.
    slice, direction
        The study's result that it was drawn from, if any.
    other_label
        The name of the label for accounts outside the camps. Where a result has that label,
        "none of these" and labels without seeds count as it.
    """

    accounts: pl.DataFrame
    strata: pl.DataFrame
    seeds: dict[str, int]
    slice: str | None = None
    direction: str | None = None
    other_label: str = OTHER

    @property
    def tag(self) -> str:
        """The letters that begin its items, and tell its sheet from another sample's."""
        return str(self.accounts["item"][0]).partition("-")[0]

    def choices(self) -> list[str]:
        """What a coder may answer."""
        return list(dict.fromkeys([*self.seeds, NONE_OF_THESE, CANNOT_TELL]))

    def to_json(self) -> str:
        """The design as text, which `from_json` reads."""
        tables = {"strata": self.strata.rows(), "accounts": self.accounts.rows()}
        place = {"slice": self.slice, "direction": self.direction, "other_label": self.other_label}
        return json.dumps({**place, "seeds": self.seeds, **tables}, ensure_ascii=False) + "\n"

    @classmethod
    def from_json(cls, text: str | bytes) -> Self:
        """The sample that `to_json` wrote."""
        content = json.loads(text)
        accounts = pl.DataFrame(content["accounts"], _ACCOUNTS, orient="row")
        strata = pl.DataFrame(content["strata"], _STRATA, orient="row")
        place = content["slice"], content["direction"], content.get("other_label", OTHER)
        return cls(accounts, strata, dict(content["seeds"]), *place)

    def plot(self, chart: str = "strata") -> "Figure":
        """A Plotly figure: the sizes of its `strata`."""
        return plot_result(self, chart)

    def _summary(self) -> Summary:
        population = counted(int(self.strata["size"].sum()), "account")
        line = f"Sample: {len(self.accounts):,} of {population}"
        return Summary(line, {"strata": self.strata, "accounts": self.accounts})


def draw(scores: pl.DataFrame, settings: SampleSettings, other: str = OTHER) -> Sample:
    """Draw from each predicted label, and from the unlabelled, in proportion to their sizes."""
    accounts = accounts_of(scores)
    population = accounts.filter(~pl.col("is_seed")).sort("node_id")
    if population.is_empty():
        raise InputError("Every account is a seed, so there is none to draw for coding.")
    random = np.random.default_rng(settings.random_seed)
    population = population.select("node_id", stratum="dominant_label")
    proportional = (settings.size * pl.len().over("stratum") / len(population)).round()
    wanted = pl.max_horizontal(proportional, _LEAST_PER_STRATUM)
    drawn = population[random.permutation(len(population))].filter(
        pl.int_range(pl.len()).over("stratum") < wanted
    )
    # Shuffled again, since a stratum that was topped up would gather at the end.
    drawn = drawn[random.permutation(len(drawn))]
    tag = _tag(drawn)
    items = pl.Series("item", [f"{tag}-{number:03}" for number in range(1, len(drawn) + 1)])
    strata = population.group_by("stratum").len("size").sort("stratum", nulls_last=True)
    given = dict(accounts["seed_label"].drop_nulls().value_counts().rows())
    seeds = {label: given.get(label, 0) for label in labels_of(scores)}
    return Sample(
        drawn.insert_column(0, items), strata.cast({"size": pl.Int64}), seeds, other_label=other
    )


def accounts_of(scores: pl.DataFrame) -> pl.DataFrame:
    """A result table without the items of a bipartite network, and of its population only."""
    needed = {"node_id", "dominant_label", "is_seed", "seed_label"}
    if not isinstance(scores, pl.DataFrame) or not needed <= set(scores.columns):
        raise InputError("`scores` should be a table that `guided_label_propagation` returned.")
    accounts = scores.filter(side="source") if "side" in scores.columns else scores
    accounts = in_population(accounts)
    if accounts["node_id"].is_duplicated().any():
        raise InputError("`scores` has several rows for a node. Keep one slice and one direction.")
    return accounts


def read_design(file: Path) -> Sample:
    """A design that `glp sample` or `write_sample` saved."""
    try:
        return Sample.from_json(file.read_bytes())
    except (ValueError, KeyError, TypeError, pl.exceptions.PolarsError):
        raise InputError(
            f"{file} is damaged. Restore it from a copy: the sample cannot be weighted without it."
        ) from None


def _tag(drawn: pl.DataFrame) -> str:
    digest = hashlib.sha256(drawn.write_json().encode()).digest()
    return "".join(_TAG_LETTERS[byte % len(_TAG_LETTERS)] for byte in digest[:5])
