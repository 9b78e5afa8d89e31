"""Outlets as seeds: a site, or a part of one, stands for the URLs that lie under it."""

import polars as pl

from glp_pipeline.inputs.posts.links import link_domains, normalize_links

_OUTLET = r"^(?:[\w-]+\.)+\p{L}[\w-]+(?:/[^?#]+)?$"
_SCHEME = r"^(?i:https?://)"


def as_outlets(ids: pl.Series) -> pl.Series:
    """The domain that each id is, with any path, or null if it is anything else."""
    possible = ids.str.contains(".", literal=True) & ~ids.str.contains(r"^[^/]*@|\s")
    candidates = ids.set(~possible, None)
    if not possible.any():  # most seeds are accounts, which need not pay for the rules of links
        return candidates
    links = normalize_links(candidates)
    return links.set(~links.str.contains(_OUTLET).fill_null(False), None)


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
    on_sites = urls.join(pl.concat(found), "host")
    if len(sections := outlets["outlet"].filter(outlets["outlet"].str.contains("/"))):
        in_sections = _in_sections(sections, urls, extracted)
        on_sites = pl.concat([in_sections, on_sites.join(in_sections, "node_id", how="anti")])
    return on_sites.drop("host").join(outlets, "outlet")


def _in_sections(sections: pl.Series, urls: pl.DataFrame, extracted: bool) -> pl.DataFrame:
    """The URLs in these parts of sites. A page with nothing under it is no outlet."""
    outlet = pl.col("outlet")
    urls = urls.filter(pl.col("host").is_in(sections.str.extract(r"^[^/]+", 0).implode()))
    pages = urls.with_columns(
        outlet=urls["node_id"] if extracted else normalize_links(urls["node_id"])
    )
    found, left = [pages.clear()], pages
    while len(left := left.with_columns(outlet.str.extract(r"^(.+)[/?#]")).drop_nulls("outlet")):
        is_seed = left["outlet"].is_in(sections.implode())
        found.append(left.filter(is_seed))
        left = left.filter(~is_seed)
    below = pl.concat(found)
    fronts = pages.filter(outlet.is_in(below["outlet"].implode()))
    return pl.concat([fronts, below.join(fronts, "node_id", how="anti")])
