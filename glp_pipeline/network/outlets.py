"""Outlets as seeds: a domain stands for the URLs on it and on its subdomains."""

import polars as pl

from glp_pipeline.inputs.posts.links import link_domains, normalize_links

_DOMAIN = r"^(?:[\w-]+\.)+\p{L}[\w-]+$"
_SCHEME = r"^(?i:https?://)"


def as_domains(ids: pl.Series) -> pl.Series:
    """The domain that each id is, however it is spelled, or null if it is anything else."""
    possible = ids.str.contains(".", literal=True) & ~ids.str.contains(r"[@\s]")
    candidates = ids.set(~possible, None)
    if not possible.any():  # most seeds are accounts, which need not pay for the rules of links
        return candidates
    links = normalize_links(candidates)
    return links.set(~links.str.contains(_DOMAIN).fill_null(False), None)


def urls_on_outlets(outlets: pl.DataFrame, nodes: pl.DataFrame, extracted: bool) -> pl.DataFrame:
    """Join each of `nodes` that is a URL to the longest `outlet` that holds it, if any does.

    Ids that were not `extracted` count as URLs only if they have a scheme.
    """
    if extracted:
        urls = nodes.with_columns(host=pl.col("node_id").str.extract(r"^[^/?#:]+", 0))
    else:
        urls = nodes.filter(pl.col("node_id").str.contains(_SCHEME))
        urls = urls.with_columns(host=link_domains(urls["node_id"]))
    hosts = urls.select(pl.col("host").drop_nulls().unique()).with_columns(outlet="host")
    found = [hosts.clear()]
    while len(hosts):
        is_seed = hosts["outlet"].is_in(outlets["outlet"].implode())
        found.append(hosts.filter(is_seed))
        parent = pl.col("outlet").str.extract(r"^[^.]*\.(.+)")
        hosts = hosts.filter(~is_seed).with_columns(parent).drop_nulls()
    return urls.join(pl.concat(found), "host").drop("host").join(outlets, "outlet")
