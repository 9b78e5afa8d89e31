"""The quality checks of a study's assets."""

from collections.abc import Callable
from dataclasses import dataclass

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
    return _CHECKS.get(asset, _CHECKS["glp"] if asset.startswith("glp_") else [])


def _seed_coverage(manifest: Manifest) -> str | None:
    figures = manifest.figures
    if figures["labels_without_seeds"]:
        return f"labels without a seed: {figures['labels_without_seeds']}"
    if figures["seed_coverage"] < _LEAST_SEED_COVERAGE:
        return f"only {figures['seed_coverage']:.0%} of the seeds are present"
    return None


def _seed_balance(manifest: Manifest) -> str | None:
    ratio = manifest.figures.get("seed_imbalance", 1)
    return f"{ratio:.1f} to 1" if ratio > UNEVEN_RATIO else None


def _convergence(manifest: Manifest) -> str | None:
    figures = manifest.figures
    return None if figures["converged"] else f"error {figures['final_error']:.1e} at the cap"


def _row_sums(manifest: Manifest) -> str | None:
    error = manifest.figures.get("row_sum_error", 0)
    return None if error <= _ROW_SUM_TOLERANCE else f"a row's sum is off by {error:.1e}"


def _beats_baseline(manifest: Manifest) -> str | None:
    return " ".join(warning for warning in manifest.warnings if warning.code in TRUST_CODES) or None


def _coverage(manifest: Manifest) -> str | None:
    return " ".join(text for text in manifest.warnings if text.code == "low_coverage") or None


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
