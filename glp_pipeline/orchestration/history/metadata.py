"""What Dagster's UI shows about an asset and about each of its results."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import dagster as dg

from glp_pipeline.network.slices import WHOLE
from glp_pipeline.orchestration.naming import REPORTS_ROUTE
from glp_pipeline.pipeline.checks import Check
from glp_pipeline.pipeline.engine import Engine
from glp_pipeline.pipeline.stage import Stage
from glp_pipeline.store.manifest import Manifest

AssetEvent = dg.AssetMaterialization | dg.AssetObservation | dg.AssetCheckEvaluation
_MOST_LISTED = 20


def asset_metadata(stage: Stage) -> dict[str, Any]:
    """The columns of a stage's main table, and all that it reads."""
    columns = [
        dg.TableColumn(name, kind, meaning) for name, (kind, meaning) in stage.columns.items()
    ]
    schema = {"dagster/column_schema": dg.TableSchema(columns)} if columns else {}
    return schema | ({"reads": ", ".join(stage.upstream)} if stage.upstream else {})


def result_metadata(engine: Engine, manifest: Manifest, computed: bool) -> dict[str, Any]:
    """Numbers for the plots, then the warnings, the files and the provenance."""
    made, main = manifest.provenance, next(iter(manifest.files.values()))
    metadata: dict[str, Any] = {
        **{name: _rounded(figure) for name, figure in manifest.figures.items()},
        "computed": computed,
        "path": dg.MetadataValue.path(engine.store.folder / main.path),
        "fingerprint": manifest.recipe.fingerprint,
        "version": made.version,
        "input_hashes": dg.MetadataValue.json(made.sources),
        "settings": dg.MetadataValue.json(manifest.recipe.settings),
    }
    if manifest.warnings:
        metadata["warnings"] = _bullets(manifest.warnings)
    for name, note in manifest.notes.items():
        if name not in ("slices", "digests", "files_by_slice"):  # the store's own bookkeeping
            metadata[name] = dg.MetadataValue.json(note) if isinstance(note, dict | list) else note
    for name, file in manifest.files.items():
        if file.columns is None:
            copy = engine.study.workspace.document_file(manifest.study, name)
            metadata |= {
                "path": dg.MetadataValue.path(copy),
                "link": dg.MetadataValue.url(f"{REPORTS_ROUTE}/{manifest.study}/{name}"),
            }
    return metadata


def check_result(engine: Engine, asset: str, check: Check) -> dg.AssetCheckResult:
    """One result on all slices, because Dagster evaluates no partitioned check in a ranged run."""
    return as_check_result(check, check.faults(engine.results([asset]), asset))


def as_check_result(check: Check, by_slice: Mapping[str, str | None]) -> dg.AssetCheckResult:
    """The headline of a failure is its latest fault, which names the thing and the cure."""
    faults = [text if key == WHOLE else f"{key}: {text}" for key, text in by_slice.items() if text]
    if WHOLE in by_slice:
        headline = faults[0] if faults else "Passed."
    elif faults:
        headline = f"{faults[-1]} ({len(faults)} of {len(by_slice)} slices fail.)"
    else:
        headline = f"{len(by_slice)} of {len(by_slice)} slices pass."
    return dg.AssetCheckResult(
        check_name=check.name,
        passed=not faults,
        severity=dg.AssetCheckSeverity.ERROR if check.is_error else dg.AssetCheckSeverity.WARN,
        description=as_markdown(headline),
        metadata={
            "slices_checked": len(by_slice),
            "slices_failing": len(faults),
            **({"failing": _bullets(faults)} if faults else {}),
        },
    )


def as_markdown(text: str) -> str:
    """Users' text, with nothing in it that Markdown would act on."""
    # On one line, only its start could open a list, a rule or a block of code.
    escaped = re.sub(r"[\\`*_\[\]<>#|!&~]|^[-+]", r"\\\g<0>", " ".join(text.split()))
    return re.sub(r"^(\d+)([.)] )", r"\1\\\2", escaped)


def _rounded(figure: float) -> float:
    return float(f"{figure:.4g}") if isinstance(figure, float) else figure


def _bullets(lines: Sequence[str]) -> dg.MetadataValue:
    more = [f"and {len(lines) - _MOST_LISTED} more"] if len(lines) > _MOST_LISTED else []
    shown = [*lines[:_MOST_LISTED], *more]
    return dg.MetadataValue.md("\n".join(f"- {as_markdown(line)}" for line in shown))
