"""The quality checks of a study's assets."""

from collections.abc import Callable
from dataclasses import dataclass

from glp_pipeline.errors import listing
from glp_pipeline.evaluation.trust import LOW_COVERAGE, TRUST_CODES
from glp_pipeline.network.slices import WHOLE
from glp_pipeline.pipeline.results import LINKED_ASSET, Results
from glp_pipeline.propagation.seeds import UNEVEN_RATIO
from glp_pipeline.store.manifest import Manifest

_LEAST_SEED_COVERAGE = 0.5
_ROW_SUM_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Check:
    """A test of each slice's result."""

    name: str
    description: str
    fault: Callable[[Manifest], str | None]
    is_error: bool = False  # a defect, as opposed to a weakness of the data

    def faults(self, results: Results, asset: str) -> dict[str, str | None]:
        """For each slice that has a result, what is wrong with it, if anything."""
        if whole := results.manifests.get((asset, None)):
            return {WHOLE: self.fault(whole)}
        found = {key: results.at(key).find(asset) for key in results.slices()}
        return {key: self.fault(manifest) for key, manifest in found.items() if manifest}


def checks_of(asset: str) -> list[Check]:
    """The checks of one asset."""
    own = _CHECKS.get(asset, _CHECKS["glp"] if asset.startswith("glp_") else [])
    return [READABLE, *own] if asset.startswith("raw_") else own


def _labels_kept(manifest: Manifest) -> str | None:
    if lost := manifest.notes.get("lost_labels"):
        return (
            f"{manifest.notes['read']['origin']} no longer has a seed of {listing(lost)}. Put "
            "those seeds back, or list the labels that you want under `propagation.labels`."
        )
    return None


def _seed_coverage(manifest: Manifest) -> str | None:
    if absent := _warned(manifest, "label_without_seeds"):
        return f"{absent} Add seeds of it that are active here, or use longer slices."
    if manifest.figures["labels_without_seeds"]:  # a graph without nodes gets no warnings
        return "The graph is empty. Use longer slices, or loosen the filters."
    if (share := manifest.figures["seed_coverage"]) < _LEAST_SEED_COVERAGE:
        return (
            f"Only {share:.0%} of the seeds are in the graph. Check their ids, or use longer "
            f"slices. {_warned(manifest, 'missing_seeds') or ''}"
        ).strip()
    return None


def _seed_balance(manifest: Manifest) -> str | None:
    uneven = _warned(manifest, "unbalanced_seeds")
    return uneven and f"{uneven} Add seeds of the smaller label."


def _convergence(manifest: Manifest) -> str | None:
    if manifest.figures["converged"]:
        return None
    error = manifest.figures["final_error"]
    return f"The solver stopped at an error of {error:.1e}. Raise `propagation.max_iterations`."


def _row_sums(manifest: Manifest) -> str | None:
    if (error := manifest.figures.get("row_sum_error", 0)) <= _ROW_SUM_TOLERANCE:
        return None
    return f"A node's probabilities miss a sum of 1 by {error:.1e}. Please report this defect."


def _beats_baseline(manifest: Manifest) -> str | None:
    return _warned(manifest, *TRUST_CODES)


def _coverage(manifest: Manifest) -> str | None:
    return _warned(manifest, "low_coverage")


def _warned(manifest: Manifest, *codes: str) -> str | None:
    return " ".join(warning for warning in manifest.warnings if warning.code in codes) or None


# An input that is stored was readable. The observer fails this check when the files no longer are.
READABLE = Check("readable", "Its files can be read as they are now.", lambda _: None, True)
_ROW_SUMS = Check("row_sums", "Each node's probabilities sum to 1.", _row_sums, is_error=True)
_VALIDATION = [
    Check(
        "beats_baseline",
        "The labels given are clearly more accurate than always guessing the commonest label.",
        _beats_baseline,
    ),
    Check("coverage", f"At least {LOW_COVERAGE:.0%} of the tested nodes get a label.", _coverage),
]
_CHECKS = {
    "raw_seeds": [Check("labels_kept", "No label has vanished from the seeds.", _labels_kept)],
    "seed_partitions": [
        Check(
            "seed_coverage",
            "Each slice holds a seed of every label, and at least half of all seeds.",
            _seed_coverage,
        ),
        Check(
            "seed_balance",
            f"No label has over {UNEVEN_RATIO} times the seeds of another.",
            _seed_balance,
        ),
    ],
    "glp": [
        Check("convergence", "The solver converged within `max_iterations`.", _convergence),
        _ROW_SUMS,
    ],
    LINKED_ASSET: [_ROW_SUMS, *_VALIDATION],
    "validation_metrics": _VALIDATION,
}
