"""The options of the public functions, for type checkers.

Written by `make references`.
"""

from collections.abc import Mapping, Sequence
from datetime import date, datetime
from typing import Literal, TypedDict


class _PropagationSettingsMethod(TypedDict, total=False):
    method: Literal["classic", "refined"]
    """The textbook formula, or the more accurate, calibrated method."""
    normalize: bool
    """Scale each node's scores to sum to 1."""


class _PropagationSettingsAlpha(TypedDict, total=False):
    alpha: float
    """How much of a score comes from the neighbours."""
    max_iterations: int
    """The most sweeps that a solve may take."""
    convergence_threshold: float
    """Stop when no probability moves by this much in a sweep."""


class _PropagationSettingsBalanceSeeds(TypedDict, total=False):
    balance_seeds: bool
    """Give each label the same total weight, however many seeds it has."""
    min_confidence: float
    """Leave a node unlabelled when its confidence is below this."""
    outside: Literal["never", "auto", "always"]
    """Whether to add a label for nodes that belong to none of the camps. With auto, a test
    decides."""
    other_label: str | None
    """The name of that label. Default: other. Given alone, it means outside always."""


class _PropagationSettingsClampSeeds(TypedDict, total=False):
    clamp_seeds: bool
    """Hold the seeds at their given label."""


class _ValidationSettings(TypedDict, total=False):
    folds: int
    """The number of cross-validation folds."""
    random_seed: int
    """The seed of the splits."""
    seed_order: Sequence[str]
    """Seeds in the order in which folds take them. Default: by a hash of the id."""


class _IdReading(TypedDict, total=False):
    fold_ids: bool
    """Ignore case and a leading @ in ids."""
    id_attribute: str | None
    """The node attribute of a graph file that holds the ids, such as label."""
    missing: Sequence[str]
    """Values that mean a blank, such as NA."""


class _LabelReading(TypedDict, total=False):
    node_column: Sequence[str] | str | None
    """The column of node ids in the seeds, or several such columns."""
    label_column: str | None
    """The column, or a graph file's node attribute, that holds the labels."""
    fold_labels: bool
    """Read labels in lower case, so Left is left."""
    seed_separator: str | None
    """The separator: a character, tab or space."""
    seed_encoding: str | None
    """The text encoding, such as cp1251."""
    seed_header: bool | None
    """Whether the first row names the columns."""
    seed_sheet: str | None
    """The sheet of a workbook."""
    seed_split: str | None
    """Split cells that hold several ids on this separator."""


class _RowReading(TypedDict, total=False):
    source: str | None
    """The column where an edge starts."""
    target: Sequence[str] | str | None
    """The column where an edge ends. Several columns give one network."""
    weight: str | None
    """The column of edge weights, or none."""
    timestamp: str | None
    """The column of times."""
    post_id: str | None
    """The column that identifies posts, so that copies count once; or none."""
    split: str | None
    """Split the target on this separator, such as | or space."""
    extract: Literal["urls", "domains", "hashtags", "mentions", "retweets", "words"] | None
    """Take these from the target's text, and link the source to each. Several kinds give a layer
    each."""
    where: Sequence[str] | Mapping[str, Sequence[str] | str] | str | None
    """Keep the rows in which a column has one of some values: type=RT,QT."""
    exclude: Sequence[str]
    """Accounts or items to leave out, or a file that lists them."""
    blank_weight: Literal["one", "skip"]
    """Whether a row with a blank weight counts as 1 or is skipped."""
    decimal: Literal["point", "comma"] | None
    """The decimal mark in weights."""
    day_first: bool | None
    """Whether 01/02/2024 is the 1st of February."""
    time_format: str | None
    """A pattern such as %d%m%Y, or seconds, milliseconds or excel."""
    separator: str | None
    """The separator: a character, tab or space."""
    encoding: str | None
    """The text encoding, such as cp1251."""
    header: bool | None
    """Whether the first row names the columns."""
    sheet: str | None
    """The sheet of a workbook."""
    skip_broken_lines: bool
    """Skip and count lines that cannot be parsed or have an impossible time."""


class _EdgeReading(TypedDict, total=False):
    layer: str | None
    """The column that names each row's kind of edge."""
    layers: Mapping[str, Mapping[str, object]] | None
    """Several kinds of edge by name, each with its own `target` and so on."""
    population: Literal["nodes", "authors"]
    """Whom shares and tests speak of: all nodes, or those that posted."""


class _GraphSettings(TypedDict, total=False):
    project: (
        Literal[
            "count", "weighted", "newman", "cosine", "temporal", "jaccard", "overlap", "bipartite"
        ]
        | None
    )
    """Read each row as an account (source) sharing an item (target), and link accounts by this
    weighting of what they share. `bipartite` scores both sides instead."""
    project_onto: Literal["source", "target"]
    """The side that a projection scores."""
    seed_side: Literal["source", "target"] | None
    """With both sides scored, the side of seeds that name none themselves."""
    max_source_degree: int | None
    """Bipartite rows: drop accounts with more items than this."""
    max_target_degree: int | None
    """Bipartite rows: drop items with more accounts than this."""
    min_target_degree: int | None
    """Bipartite rows: drop items with fewer accounts than this."""
    min_source_degree: int | None
    """Bipartite rows: drop accounts with fewer items than this."""
    layer_weights: Sequence[str] | Mapping[str, float] | None
    """How much each layer counts where they are added up, as in the classic method: retweets=2.
    Default: 1."""
    drop_self_loops: bool
    """Drop edges from a node to itself."""
    min_weight: float | None
    """Drop edges lighter than this, once repeated rows are added up."""
    backbone: Literal["disparity", "noise_corrected"] | None
    """Keep only the edges that this test finds heavier than chance."""
    backbone_significance: float
    """The level of the backbone's test; lower keeps fewer edges."""
    top_k: int | None
    """Keep an edge only if it is among the k heaviest of either end."""
    min_degree: int | None
    """Drop nodes with fewer neighbours than this."""
    largest_component: bool
    """Keep only the largest connected part."""
    ignore_weights: bool
    """Give every edge the weight 1."""
    cap_weights: float | None
    """Lower heavier weights to this."""
    log_weights: bool
    """Replace each weight w by log(1 + w)."""


class AuditSeeds(
    _PropagationSettingsMethod,
    _PropagationSettingsAlpha,
    _PropagationSettingsBalanceSeeds,
    _PropagationSettingsClampSeeds,
    _ValidationSettings,
    _IdReading,
    _LabelReading,
    total=False,
):
    suggestions: int
    """How many nodes to suggest for labelling next."""
    resamples: int
    """Runs on resampled seeds that give each node's spread. Each is a whole run."""
    test_size: float
    """The share of each label's seeds that the hold-out tests."""


class BuildGraph(_IdReading, _RowReading, _EdgeReading, _GraphSettings, total=False):
    pass


class DetectCommunities(_IdReading, _LabelReading, total=False):
    random_seed: int
    """The seed of the visiting order and of ties."""
    weighted: bool
    """Use the edge weights; otherwise each edge counts 1."""
    resolution: float
    """louvain, leiden: higher values give smaller communities."""
    merge_to: int | None
    """louvain: merge the communities down to this many."""
    merge_by_seeds: bool
    """louvain: given seeds, merge the communities down to one per label."""
    rounds: int | None
    """The most rounds. Default: 5 for lpa, 100 for lpanni and triangle-lpa."""
    k: int
    """lpa: how many labels a node keeps."""
    label_property: str | None
    """lpa: the node column of initial labels. Default: each node's own id."""
    weight_property: str | None
    """lpa: the node column of node weights."""
    label_priority: Sequence[str]
    """lpa: labels that win ties, best first. The rest follow in seeded order."""
    path_length: int
    """lpanni: the longest path that makes two neighbours similar."""
    smooth_triangles: bool
    """triangle-lpa: add 1 to each edge's triangles; helps in sparse networks."""


class ExplainNode(
    _PropagationSettingsMethod,
    _PropagationSettingsAlpha,
    _PropagationSettingsBalanceSeeds,
    _PropagationSettingsClampSeeds,
    _IdReading,
    _LabelReading,
    total=False,
):
    pass


class GuidedLabelPropagation(
    _PropagationSettingsBalanceSeeds,
    _PropagationSettingsClampSeeds,
    _IdReading,
    _LabelReading,
    total=False,
):
    pass


class PropagateDirections(
    _PropagationSettingsMethod,
    _PropagationSettingsAlpha,
    _PropagationSettingsBalanceSeeds,
    _PropagationSettingsClampSeeds,
    _IdReading,
    _LabelReading,
    total=False,
):
    directions: Sequence[Literal["out", "in", "undirected"]]
    """Which directions of a directed graph to solve."""


class PropagateOverTime(
    _PropagationSettingsAlpha,
    _PropagationSettingsBalanceSeeds,
    _IdReading,
    _LabelReading,
    _RowReading,
    _EdgeReading,
    _GraphSettings,
    total=False,
):
    monitoring: bool
    """Use no later data for a slice, so that later rows never change its figures."""
    refit_edges: int
    """With monitoring: the most edges of recent slices that are refitted together."""
    min_probability: float
    """List a node as a mover from this probability that it moved."""
    cuts: Sequence[date | datetime]
    """In place of `every`: the days or times at which a new slice begins."""
    names: Sequence[str]
    """A name for each slice that `cuts` makes, or for each cut."""
    timezone: str
    """The zone of the calendar and of times without one."""
    start: date | datetime | None
    """The first day. Default: the data's."""
    end: date | datetime | None
    """The last day. Default: the data's."""
    week_starts: Literal[
        "monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"
    ]
    """The first day of a week."""
    labels: Sequence[str] | None
    """The labels, in column order. Default: the seeds', sorted."""
    directed: bool | None
    """Whether edges have a direction. Default: as the file declares, else no."""
    keep_seeds: bool
    """Let no filter remove a seed."""


class ValidateGlp(
    _PropagationSettingsMethod,
    _PropagationSettingsAlpha,
    _PropagationSettingsBalanceSeeds,
    _PropagationSettingsClampSeeds,
    _ValidationSettings,
    _IdReading,
    _LabelReading,
    total=False,
):
    pass
