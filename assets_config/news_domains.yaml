# A study, named after this file. `glp run` computes whatever a change here makes stale.
# A key that is commented out shows its default, if it has one.

# A line about the study, shown in the UI and report.
description: 'Synthetic posts: their mentions, hashtags, news sites and words together.'

# The edge list. What is not set here is detected.
edges:
  path: data/synthetic_posts.csv  # A file, folder or glob, or a list; relative to the workspace.
  source: author                  # The column where an edge starts.
  timestamp: timestamp            # The column of times.
  directed: true                  # Whether edges have a direction. Default: as the file declares, else no.
  layers:                         # Several kinds of edge by name, each with its own `target` and so on.
    mentions: {target: text, extract: mentions}
    hashtags: {target: text, extract: hashtags}
    domains: {target: text, extract: domains, exclude: [t.co]}
    words: {target: text, extract: words}
  # fold_ids: false               # Ignore case and a leading @ in ids.
  # id_attribute:                 # The node attribute of a graph file that holds the ids, such as label.
  # missing: []                   # Values that mean a blank, such as NA.
  # target:                       # The column where an edge ends. Several columns give one network.
  # weight:                       # The column of edge weights, or none.
  # post_id:                      # The column that identifies posts, so that copies count once; or none.
  # split:                        # Split the target on this separator, such as | or space.
  # Take these from the target's text, and link the source to each. Several kinds give a layer each. One of: urls,
  # domains, hashtags, mentions, retweets, words.
  # extract:
  # where:                        # Keep the rows in which a column has one of some values: type=RT,QT.
  # exclude: []                   # Accounts or items to leave out, or a file that lists them.
  # blank_weight: one             # Whether a row with a blank weight counts as 1 or is skipped. One of: one, skip.
  # decimal:                      # The decimal mark in weights. One of: point, comma.
  # day_first:                    # Whether 01/02/2024 is the 1st of February.
  # time_format:                  # A pattern such as %d%m%Y, or seconds, milliseconds or excel.
  # separator:                    # The separator: a character, tab or space.
  # encoding:                     # The text encoding, such as cp1251.
  # header:                       # Whether the first row names the columns.
  # sheet:                        # The sheet of a workbook.
  # skip_broken_lines: false      # Skip and count lines that cannot be parsed or have an impossible time.
  # layer:                        # The column that names each row's kind of edge.

# Whom shares and tests speak of: all nodes, or those that posted. One of: nodes, authors.
population: authors

# The accounts of known label.
seeds:
  path: data/synthetic_account_seeds.csv  # A file, folder or glob, or a list; relative to the workspace.
  # fold_ids: false               # Ignore case and a leading @ in ids.
  # id_attribute:                 # The node attribute of a graph file that holds the ids, such as label.
  # missing: []                   # Values that mean a blank, such as NA.
  # node_column:                  # The column of node ids in the seeds, or several such columns.
  # label_column:                 # The column, or a graph file's node attribute, that holds the labels.
  # fold_labels: false            # Read labels in lower case, so Left is left.
  # seed_separator:               # The separator: a character, tab or space.
  # seed_encoding:                # The text encoding, such as cp1251.
  # seed_header:                  # Whether the first row names the columns.
  # seed_sheet:                   # The sheet of a workbook.
  # seed_split:                   # Split cells that hold several ids on this separator.

# More accounts of known label, used only for testing; keys as for seeds.
# external:
#   path:                         # A file, folder or glob, or a list; relative to the workspace.

# Node properties: for breakdowns, names and lpa; keys as for seeds.
# nodes:
#   path:                         # A file, folder or glob, or a list; relative to the workspace.

# A table of `node_id` and `text`, such as the accounts' profiles.
# texts:
#   path:                         # A file, folder or glob, or a list; relative to the workspace.

# A table of `node_id` and numbers, such as a language model's vectors.
# features:
#   path:                         # A file, folder or glob, or a list; relative to the workspace.

# The coding sheets and their designs, which `glp sample` writes.
# coded:
#   path:                         # A file, folder or glob, or a list; relative to the workspace.

# How the edges are cut by time.
slices:
  # every: whole                  # The length of a slice. One of: whole, hour, day, week, month, quarter, year.
  # cuts: []                      # In place of `every`: the days or times at which a new slice begins.
  # names: []                     # A name for each slice that `cuts` makes, or for each cut.
  # timezone: UTC                 # The zone of the calendar and of times without one.
  # start:                        # The first day. Default: the data's.
  # end:                          # The last day. Default: the data's.
  # The first day of a week. One of: monday, tuesday, wednesday, thursday, friday, saturday, sunday.
  # week_starts: monday
  # Whether a slice holds its own period, the last few, or all so far. One of: separate, rolling, cumulative.
  # window: separate
  # length:                       # The periods in a rolling window.

# Filters, projection and backbone.
graph:
  # Read each row as an account (source) sharing an item (target), and link accounts by this weighting of what they
  # share. `bipartite` scores both sides instead. One of: count, weighted, newman, cosine, temporal, jaccard, overlap,
  # bipartite.
  # project:
  # project_onto: source          # The side that a projection scores. One of: source, target.
  # With both sides scored, the side of seeds that name none themselves. One of: source, target.
  # seed_side:
  # max_source_degree:            # Bipartite rows: drop accounts with more items than this.
  # max_target_degree:            # Bipartite rows: drop items with more accounts than this.
  # min_target_degree:            # Bipartite rows: drop items with fewer accounts than this.
  # min_source_degree:            # Bipartite rows: drop accounts with fewer items than this.
  # How much each layer counts where they are added up, as in the classic method: retweets=2. Default: 1.
  # layer_weights:
  # drop_self_loops: false        # Drop edges from a node to itself.
  # min_weight:                   # Drop edges lighter than this, once repeated rows are added up.
  # Keep only the edges that this test finds heavier than chance. One of: disparity, noise_corrected.
  # backbone:
  # backbone_significance: 0.05   # The level of the backbone's test; lower keeps fewer edges.
  # top_k:                        # Keep an edge only if it is among the k heaviest of either end.
  # min_degree:                   # Drop nodes with fewer neighbours than this.
  # largest_component: false      # Keep only the largest connected part.
  # keep_seeds: false             # Let no filter remove a seed.
  # ignore_weights: false         # Give every edge the weight 1.
  # cap_weights:                  # Lower heavier weights to this.
  # log_weights: false            # Replace each weight w by log(1 + w).

# How the labels are spread.
propagation:
  # The textbook formula, or the more accurate, calibrated method. One of: classic, refined.
  method: refined
  directions: [undirected]        # Which directions of a directed graph to solve. One of: out, in, undirected.
  alpha: 0.85                     # How much of a score comes from the neighbours.
  # Whether to add a label for nodes that belong to none of the camps. With auto, a test decides. One of: never, auto,
  # always.
  outside: auto
  # labels:                       # The labels, in column order. Default: the seeds', sorted.
  # max_iterations: 100           # The most sweeps that a solve may take.
  # convergence_threshold: 1.0e-06  # Stop when no probability moves by this much in a sweep.
  # normalize: true               # Scale each node's scores to sum to 1.
  # balance_seeds: true           # Give each label the same total weight, however many seeds it has.
  # clamp_seeds: false            # Hold the seeds at their given label.
  # min_confidence: 0.0           # Leave a node unlabelled when its confidence is below this.
  # other_label:                  # The name of that label. Default: other. Given alone, it means outside always.

# One fit over all time slices. Leave this section out to skip it.
# linked:
#   monitoring: false             # Use no later data for a slice, so that later rows never change its figures.

# How the seeds are split for testing.
validation:
  compare_methods: false          # Also test the other methods, in every slice.
  # test_size: 0.2                # The share of each label's seeds that the hold-out tests.
  # folds: 5                      # The number of cross-validation folds.
  # random_seed: 0                # The seed of the splits.
  # seed_order: []                # Seeds in the order in which folds take them. Default: by a hash of the id.

# What the seed audit works out.
audit:
  scope: focus                    # Audit the report's slice and direction, or all. One of: focus, all.
  # suggestions: 10               # How many nodes to suggest for labelling next.
  # resamples: 0                  # Runs on resampled seeds that give each node's spread. Each is a whole run.

# The network's own groups. Leave this section out to skip them.
communities:
  algorithm: louvain              # The community algorithm. One of: louvain, leiden, lpa, lpanni, triangle-lpa.
  # random_seed: 0                # The seed of the visiting order and of ties.
  # weighted: true                # Use the edge weights; otherwise each edge counts 1.
  # resolution: 1.0               # louvain, leiden: higher values give smaller communities.
  # merge_to:                     # louvain: merge the communities down to this many.
  # merge_by_seeds: false         # louvain: given seeds, merge the communities down to one per label.
  # rounds:                       # The most rounds. Default: 5 for lpa, 100 for lpanni and triangle-lpa.
  # k: 1                          # lpa: how many labels a node keeps.
  # label_property:               # lpa: the node column of initial labels. Default: each node's own id.
  # weight_property:              # lpa: the node column of node weights.
  # label_priority: []            # lpa: labels that win ties, best first. The rest follow in seeded order.
  # path_length: 3                # lpanni: the longest path that makes two neighbours similar.
  # smooth_triangles: false       # triangle-lpa: add 1 to each edge's triangles; helps in sparse networks.

# What is done to back up the report's findings.
findings:
  # Compare separation with shuffled networks in the report's slice and direction, or in all. One of: focus, all.
  # polarization: focus
  # shuffles:                     # How many shuffles. Default: 5, fewer on a large network.
  # robustness: false             # Add an appendix that reruns the study under other seeds and settings.
  # breakdown:                    # The columns of `nodes` to give shares by. Default: all with few values.
  # name_column:                  # The column of `nodes` with display names. Default: one named like that.

# When the study runs by itself, while `glp ui` is up.
automation:
  # schedule:                     # A cron line, in the study's time zone.
  # watch: false                  # Run when an input file or a setting changes.
  # settle_seconds: 10            # How long an input must rest before it counts as fully written.
  # The Dagster asset that writes each input, as in {edges: warehouse/posts}. One of: edges, seeds, external, nodes.
  # upstream: {}
