"""A user's script, as written for release 0.1.0. It prints its results as JSON."""

import json

import glp_pipeline as glp

graph = glp.build_graph("edges.csv", True, drop_self_loops=True)
table = glp.guided_label_propagation(
    graph, "seeds.csv", None, "in", "classic", 0.8, 200, 1e-9, True
)
both = glp.propagate_directions(graph, "seeds.csv", clamp_seeds=True)
figures = glp.validate_glp(graph, "seeds.csv", None, 0.3, external="external.csv", folds=3)
found = glp.detect_communities(graph, "louvain", "seeds.csv", scores=table)
why = glp.explain_node(graph, "seeds.csv", "u30")
results = {
    "size": [graph.number_of_nodes(), graph.number_of_edges(), graph.get_internal_id("u30")],
    "scores": table.to_dicts(),
    "labels": {way: result.table["dominant_label"].to_list() for way, result in both.items()},
    "validation": figures,
    "audit": glp.audit_seeds(graph, "seeds.csv", suggestions=3).seeds.to_dicts(),
    "communities": found.table.to_dicts(),
    "agreement": found.summary["comparison"],
    "modularity": glp.modularity(graph, found),
    "gain": glp.modularity_gain(graph, "u30", ["u0", "u2"]),
    "explanation": why.seeds.to_dicts(),
}
print(json.dumps(results))
