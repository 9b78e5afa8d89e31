"""From a network to the options of a command that will work on it."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from glp_pipeline.inputs.ids.cleaning import fold
from glp_pipeline.inputs.ids.hints import as_accounts
from glp_pipeline.inputs.inspection.networks import PossibleNetwork
from glp_pipeline.inputs.posts.extraction import normalize_ids
from glp_pipeline.settings.network import GraphSettings
from glp_pipeline.settings.reading import EdgeReading


@dataclass(frozen=True)
class Suggestion:
    """A network with the options that build it."""

    network: PossibleNetwork
    reading: EdgeReading
    shaping: GraphSettings
    seeds: Path | None = None  # a file of which some ids are among its nodes in the sample
    seeds_found: int = 0


def suggest(network: PossibleNetwork, seed_files: Mapping[Path, pl.Series]) -> Suggestion:
    """Pair a network with the file whose seeds it has the most of."""
    shaping = GraphSettings(project="bipartite") if network.links_items else GraphSettings()
    choices = [Suggestion(network, network.reading, shaping)]
    choices += [_with_seeds(network, file, ids) for file, ids in seed_files.items()]
    return max(choices, key=lambda choice: choice.seeds_found)


def _with_seeds(network: PossibleNetwork, file: Path, ids: pl.Series) -> Suggestion:
    """Score the side that the seeds are on, and fold ids if more seeds then match."""
    reading = network.reading
    sources, targets = _seeds_at_ends(network, ids, reading.fold_ids)
    folded = _seeds_at_ends(network, ids, folded=True)
    if (folded[0] | folded[1]).sum() > (sources | targets).sum():
        reading, (sources, targets) = reading.changed(fold_ids=True), folded
    if not network.links_items:
        shaping, found = GraphSettings(), sources | targets
    elif targets.any() and not (sources & targets).any():
        shaping, found = GraphSettings(project="bipartite"), sources | targets
    elif targets.sum() > sources.sum():
        shaping, found = GraphSettings(project="bipartite", seed_side="target"), targets
    else:
        shaping, found = GraphSettings(project="count"), sources
    return Suggestion(network, reading, shaping, file, int(found.sum()))


def _seeds_at_ends(
    network: PossibleNetwork, ids: pl.Series, folded: bool
) -> tuple[pl.Series, pl.Series]:
    """Masks of the seeds that are sources, and that are targets or their outlets."""
    sources, targets = network.ids("source"), network.ids("target")
    kind, ids = network.reading.extract, as_accounts(ids, network.edges.ids)
    items = normalize_ids(ids, kind) if kind else ids
    if kind == "urls":
        targets = pl.concat([targets, targets.str.extract(r"^[^/?#:]+", 0)])
    if folded:
        ids, items, sources, targets = map(fold, (ids, items, sources, targets))
    return ids.is_in(sources.implode()), items.is_in(targets.implode())
