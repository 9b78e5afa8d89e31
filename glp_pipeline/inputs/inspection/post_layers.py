"""Every signal that a table of posts offers, as the layers of one study."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

from glp_pipeline.errors import InputError
from glp_pipeline.inputs.column_roles import edge_columns
from glp_pipeline.inputs.inspection import column_meanings as meanings
from glp_pipeline.inputs.inspection.columns import Profile
from glp_pipeline.inputs.inspection.networks import NetworkFinder, PossibleNetwork
from glp_pipeline.inputs.inspection.sample import TableSample
from glp_pipeline.inputs.inspection.suggestions import Suggestion
from glp_pipeline.inputs.posts.copies import refuse_damaged_key
from glp_pipeline.settings.reading import EdgeReading

Options = dict[str, Any]

_OF_LAYER = ("source", "target", "extract", "split", "where", "exclude")
# For each, the names of layers that would have it from a field, and its sign in a text.
_ACCOUNTS_IN_TEXT = {
    "retweets": ("retweet|repost|reblog|rt$", r"^RT @\w"),
    "mentions": ("mention", r"(?:^|\s)@\w"),
}
_NEARLY_ALL = 0.9


def reading_of_posts(
    sample: TableSample,
    columns: Sequence[Profile],
    form: EdgeReading,
    finder: NetworkFinder,
    suggestions: Sequence[Suggestion],
) -> EdgeReading | None:
    """The options that read all layers, with the authors as the population. None without any."""
    if (author := finder.author) is None:
        return None
    networks = _distinct([one.network for one in suggestions], finder.order)
    layers: dict[str, Options] = {}
    for network in networks:  # a field comes before the text, and is the more exact
        layers.setdefault(_name(network.title), _layer(network, author, form))
    layers |= dict(_from_texts(meanings.post_columns(columns), author, layers))
    if not layers:
        return None
    shared = form.model_dump(exclude_unset=True) | {"source": author.option}
    if missing := {value for one in suggestions for value in one.reading.missing}:
        shared["missing"] = sorted(missing)
    if any(one.reading.fold_ids for one in suggestions):
        shared["fold_ids"] = True
    if not (finder.is_edge_list or form.weight):  # a post's likes say nothing of its author
        shared["weight"] = "none"
    if form.directed is None and any(one.edges.directed for one in networks):
        shared["directed"] = True
    first = next(iter(layers.values()))
    some = form.changed(source=first.get("source", author.option), target=first.get("target"))
    if not form.post_id and (key := _post_key(sample, some, author, columns)):
        shared["post_id"] = key
    return EdgeReading.of(shared | {"layers": layers, "population": "authors"})


def _distinct(networks: Sequence[PossibleNetwork], order: Sequence[str]) -> list[PossibleNetwork]:
    """Without those that others cover: a whole that has parts, and links beside their domains."""
    titles = [network.title for network in networks]
    covered = {title.partition(": ")[0] for title in titles if ": " in title} | {"shared targets"}
    covered |= {"urls"} if "domains" in titles else set()
    kept = (network for network in networks if network.title not in covered)
    return sorted(kept, key=lambda network: order.index(network.title))


def _name(title: str) -> str:
    return re.sub(r"\W+", "_", title.rpartition(": ")[2].lower()).strip("_") or "edges"


def _layer(network: PossibleNetwork, author: Profile, form: EdgeReading) -> Options:
    given = network.reading.model_dump(mode="json", include=set(_OF_LAYER), exclude_unset=True)
    layer = {key: given[key] for key in _OF_LAYER if given.get(key)}
    if excluded := [entry for entry in layer.pop("exclude", ()) if entry not in form.exclude]:
        layer["exclude"] = excluded
    if network.reading.where == form.where:
        layer.pop("where", None)
    is_inward = layer.get("target") == author.option
    if not is_inward and layer.pop("source", author.option) != author.option:
        # Its accounts go by another kind of id, so they can only be things that authors share.
        layer["items"] = "account"
    elif network.links_items and "extract" not in layer:
        layer["items"] = _name(network.title).removesuffix("s")
    return layer


def _from_texts(
    columns: Sequence[Profile], author: Profile, found: dict[str, Options]
) -> Iterator[tuple[str, Options]]:
    """The words of the posts and of the profiles, and accounts that only the text names."""
    if texts := meanings.own_texts(columns):
        # Where authors go by numbers, the handles in a text are only things that they share.
        kind = {} if author.id_form == "names" else {"items": "account"}
        for extract, (names, sign) in _ACCOUNTS_IN_TEXT.items():
            is_found = any(re.match(names, name) for name in found)
            if not is_found and texts[0].distinct.str.contains(sign).any():
                yield extract, {"target": texts[0].option, "extract": extract, **kind}
        options = [column.option for column in texts]
        yield "words", {"target": options if options[1:] else options[0], "extract": "words"}
    for column in meanings.profile_texts(columns)[:1]:
        yield "profiles", {"target": column.option, "extract": "words"}


def _post_key(
    sample: TableSample, reading: EdgeReading, author: Profile, columns: Sequence[Profile]
) -> str | None:
    """The column that identifies posts, if the sample bears that out: an id has one author."""
    with suppress(InputError):
        table = sample.fresh_parts()[0]
        if (at := edge_columns(table, reading, timed=False).get("post_id")) is not None:
            refuse_damaged_key(table, at)
            pairs = sample.together(at, author.position)
            posts, authors = (pairs[name].n_unique() for name in ("one", "other"))
            has_one_author = posts >= _NEARLY_ALL * len(pairs.unique())
            if has_one_author and (posts > authors or posts == len(pairs)) and at < len(columns):
                return columns[at].option
    return None
