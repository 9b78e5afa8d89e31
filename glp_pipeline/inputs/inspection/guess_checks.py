"""Testing a guess about a column against the author of each row."""

from collections.abc import Sequence

import polars as pl

from glp_pipeline.inputs.inspection.column_meanings import is_about_post, relations_of
from glp_pipeline.inputs.inspection.columns import Profile
from glp_pipeline.inputs.inspection.sample import TableSample
from glp_pipeline.inputs.posts import platforms
from glp_pipeline.inputs.posts.links import link_domains
from glp_pipeline.inputs.request import plain

_NEARLY_ALL = 0.9
# With fewer, a post's time may be the same for each author by chance.
_LEAST_RETURNING_AUTHORS = 5
_SITE = rf"[^.]+\.(?:{platforms.COUNTRY_SUFFIX}|[^.]+)$"


def is_copy(sample: TableSample, source: Profile, target: Profile) -> bool:
    """Whether the target mostly repeats the source of its own row."""
    both = sample.together(source.position, target.position)
    same = both["one"].str.to_lowercase() == both["other"].str.to_lowercase()
    return 2 * same.sum() > len(both)


def are_shared_links(sample: TableSample, author: Profile, column: Profile) -> bool:
    """Whether accounts chose these links, unlike a post's own address or video, or a schema."""
    links = column.distinct
    are_files = 2 * links.str.contains(platforms.MEDIA_FILE).sum() > len(links)
    if len(links) < 2 or are_files or platforms.HASHTAGS & set(column.words):
        return False
    sites = link_domains(links).str.extract(_SITE, 0)
    on_one_site = sites.unique_counts().to_numpy().max() >= _NEARLY_ALL * len(links)
    are_posts = links.str.contains(platforms.POST_ADDRESS).sum() >= _NEARLY_ALL * len(links)
    if platforms.FILES & set(column.words) or (are_posts and sites[0] in platforms.PLATFORMS):
        return False
    if not (on_one_site or are_posts):
        return True
    sharers = sample.together(author.position, column.position).unique()["other"]
    return sharers.is_duplicated().sum() > (1 - _NEARLY_ALL) * len(sharers)


def post_time(
    sample: TableSample, columns: Sequence[Profile], author: Profile | None, is_edge_list: bool
) -> Profile | None:
    """The column that says when a post was made. Unlike an account's date, it varies by post."""
    times = [column for column in columns if column.kind == "time"]
    fullest = max((column.filled for column in times), default=0)
    ranked = []
    for column in times:
        returning, varied = _times_by_author(sample, author, column) if author else (0, 0)
        is_fixed = varied <= (1 - _NEARLY_ALL) * returning
        if is_about_post(column):
            is_proven = returning >= _LEAST_RETURNING_AUTHORS and len(column.distinct) > 1
            fits = is_edge_list or not (is_fixed and is_proven)
        else:
            of_other_post = relations_of(column) and "." in column.name
            is_aside = of_other_post or platforms.COLLECTING & set(column.words)
            fits = not is_aside and (not is_fixed or (is_edge_list and not returning))
        name = plain(" ".join(column.words))
        word = next(
            (at for at, word in enumerate(platforms.TIMES) if word in name), len(platforms.TIMES)
        )
        is_sparse = column.filled < _NEARLY_ALL * fullest
        rank = (not is_about_post(column), is_sparse, is_fixed, word, column.name.count("."))
        ranked += [(rank, column)] if fits else []
    return min(ranked, key=lambda pair: pair[0])[1] if ranked else None


def _times_by_author(sample: TableSample, author: Profile, column: Profile) -> tuple[int, int]:
    """How many authors have several rows, and how many have several times."""
    if author is column:
        return 0, 0
    both = sample.together(author.position, column.position)
    counts = both.group_by("one").agg(pl.len(), pl.col("other").n_unique())
    return int((counts["len"] > 1).sum()), int((counts["other"] > 1).sum())
