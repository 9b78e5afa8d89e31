"""A user's script, as written for release 0.2.0. It prints its results as JSON."""

import json
import warnings

import polars as pl

import glp_pipeline as glp

truth = dict(pl.read_csv("truth.csv").rows())
graph = glp.build_graph("edges.csv", directed=True)
classic = glp.propagate_directions(graph, "seeds.csv", directions=["undirected"])["undirected"]
refined = glp.propagate_directions(graph, "seeds.csv", method="refined")["out"]
walk, regression, rounds, inverse_temperature, noise = refined.model_weights
linked = glp.propagate_over_time("edges.csv", "seeds.csv", "day", directed=True)
monitored = glp.propagate_over_time("edges.csv", "seeds.csv", every="day", monitoring=True)

sample = glp.draw_sample(classic.table, 24, random_seed=3)
design = glp.write_sample(sample, "by_script.csv", coders=["ann"], names={"u30": "Thirty"})
coded = {node: truth[node] for node in sample.accounts["node_id"]}
estimates = glp.evaluate_sample(design, coded, classic.table)

with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always", glp.GlpWarning)
    glp.guided_label_propagation(graph, {"u0": "even", "u1": "odd", "gone": "odd"})
raised = [one.message for one in caught if one.category is glp.GlpWarning]

results = {
    "scores": classic.table.to_dicts(),
    "converged": classic.convergence.converged,
    "validation": glp.validate_glp(graph, "seeds.csv", external="external.csv")["external"],
    "communities": glp.detect_communities(graph, scores=classic.table).summary["comparison"],
    "sample": [sample.accounts.to_dicts(), sample.strata.to_dicts(), sample.choices()],
    "estimates": estimates.table.select("measure", "label", "estimate").to_dicts(),
    "coding": estimates.summary,
    "warnings": {warning.code: warning.fields for warning in raised},
    "model_weights": all(isinstance(weight, float) for weight in refined.model_weights),
    "columns": {
        name: dict.fromkeys(table.columns)
        for name, table in {
            "refined": refined.table,
            "linked": linked.table,
            "movers": linked.movers,
            "flows": linked.flows,
            "estimates": estimates.table,
            "coded": estimates.accounts,
        }.items()
    },
    "improvable_labels": {
        "refined": refined.table.sort("node_id")["dominant_label"].to_list(),
        "linked": linked.table.sort("slice", "node_id")["dominant_label"].to_list(),
        "monitored": monitored.table.sort("slice", "node_id")["dominant_label"].to_list(),
    },
}
print(json.dumps(results))
