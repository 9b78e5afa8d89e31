"""What a run has to do, and how it is cut into ranges of slices."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from pathlib import Path

from glp_pipeline.errors import InputError, listing
from glp_pipeline.pipeline.engine import Engine
from glp_pipeline.pipeline.results import ManifestKey
from glp_pipeline.store.manifest import Manifest
from glp_pipeline.workspace.folder import Workspace

# A Dagster run costs seconds to start, so slices share one. More would delay their results.
SLICES_PER_RUN = 15
UNRECORDED = "computed, but not yet recorded in Dagster"


class UnknownSliceError(InputError):
    """A selection names a slice that this study lacks, though another may have it."""


@dataclass(frozen=True)
class Plan:
    """The results to materialize, each with the reason, in the order of the stages."""

    slices: list[str]  # all the study's slices
    reasons: dict[ManifestKey, str]
    is_selection: bool = False  # whether some slices were not looked at

    def assets(self, slices: Iterable[str | None]) -> list[str]:
        """The assets with work in these slices, where None stands for the unsliced ones."""
        wanted = set(slices)
        return list(dict.fromkeys(name for name, key in self.reasons if key in wanted))

    def ranges(self, workers: int = 1) -> list[list[str]]:
        """Runs of neighbouring slices with work, sized so that the workers finish together."""
        stale = {key for _, key in self.reasons if key}
        rounds = -(-len(stale) // (SLICES_PER_RUN * workers))
        ranges = []
        for has_work, group in groupby(self.slices, stale.__contains__):
            if has_work:
                keys = list(group)
                parts = min(len(keys), -(-len(keys) * rounds * workers // len(stale)))
                cuts = [len(keys) * part // parts for part in range(parts + 1)]
                ranges += [keys[start:stop] for start, stop in pairwise(cuts)]
        return ranges


def make_plan(engine: Engine, selection: Sequence[str] = (), force: bool = False) -> Plan:
    """Parse the inputs that changed, which alone tells which slices did, and list the work."""
    engine.read_inputs()
    parsed = {manifest.asset for manifest in engine.computed}
    slices = engine.slices()
    chosen = select_slices(slices, selection)
    reasons: dict[ManifestKey, str] = {}
    for stage in engine.stages.values():
        for key in chosen if stage.sliced else [None]:
            if force:
                reason: str | None = "forced"
            elif stage.name in parsed:
                reason = "its files or settings changed"
            elif not (reason := engine.why_stale(stage.name, key)):
                manifest = engine.ensure(stage.name, key)
                reason = None if is_recorded(engine.study.workspace, manifest) else UNRECORDED
            if reason:
                reasons[stage.name, key] = reason
    return Plan(slices, reasons, is_selection=len(chosen) < len(slices))


def select_slices(slices: Sequence[str], selection: Sequence[str]) -> list[str]:
    """The slices named by keys and by ranges `FIRST..LAST`, or all if there is no selection."""
    chosen: set[str] = set()
    for part in (part.strip() for text in selection for part in text.split(",")):
        first, dots, last = part.partition("..")
        ends = [first or slices[0], (last or slices[-1]) if dots else first]
        if unknown := [key for key in ends if key not in slices]:
            raise UnknownSliceError(
                f"There is no slice {unknown[0]!r}. The slices are {listing(slices)}."
            )
        start, stop = sorted(slices.index(key) for key in ends)
        chosen.update(slices[start : stop + 1])
    return [key for key in slices if key in chosen or not selection]


def is_recorded(workspace: Workspace, manifest: Manifest) -> bool:
    """Whether Dagster has seen this result. It has not if a run died just after storing it."""
    receipt = _receipt(workspace, manifest)
    return receipt.exists() and receipt.read_bytes() == manifest.recipe.fingerprint.encode()


def mark_recorded(workspace: Workspace, manifest: Manifest) -> None:
    """Leave a receipt, which lets a run with nothing to do finish without loading Dagster."""
    receipt = _receipt(workspace, manifest)
    receipt.parent.mkdir(parents=True, exist_ok=True)
    receipt.write_text(manifest.recipe.fingerprint)


def _receipt(workspace: Workspace, manifest: Manifest) -> Path:
    name = f"{manifest.asset}@{manifest.slice or ''}"
    return workspace.state_folder / "recorded" / manifest.study / name
