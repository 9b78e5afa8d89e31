"""What a run has to do, and how it is cut into ranges of slices."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise

from glp_pipeline.errors import InputError, listing
from glp_pipeline.pipeline.engine import Engine
from glp_pipeline.pipeline.results import ManifestKey
from glp_pipeline.settings.base import suggest

# A Dagster run costs seconds to start, so slices share one. More would delay their results.
SLICES_PER_RUN = 15


class UnknownSliceError(InputError):
    """A selection names a slice that this study lacks, though another may have it."""


class UnknownAssetError(InputError):
    """A selection names an asset that this study lacks, though another may have it."""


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

    def stale_slices(self) -> list[str]:
        """The slices with work, in order."""
        stale = {key for _, key in self.reasons}
        return [key for key in self.slices if key in stale]

    def ranges(self) -> list[list[str]]:
        """Neighbouring slices with work, cut evenly into what one Dagster run takes."""
        ranges = []
        for has_work, group in groupby(self.slices, set(self.stale_slices()).__contains__):
            if has_work:
                keys = list(group)
                parts = -(-len(keys) // SLICES_PER_RUN)
                cuts = [len(keys) * part // parts for part in range(parts + 1)]
                ranges += [keys[start:stop] for start, stop in pairwise(cuts)]
        return ranges


def make_plan(
    engine: Engine, selection: Sequence[str] = (), force: bool = False, until: Sequence[str] = ()
) -> Plan:
    """Parse the inputs that changed, which alone tells which slices did, and list the work.

    `until` limits it to these assets and what they are made from.
    """
    engine.read_inputs()
    parsed = {manifest.asset for manifest in engine.computed}
    slices = engine.slices()
    chosen = select_slices(slices, selection)
    wanted = select_assets(engine, until) | parsed
    reasons: dict[ManifestKey, str] = {}
    for stage in (stage for stage in engine.stages.values() if stage.name in wanted):
        for key in chosen if stage.sliced else [None]:
            if force:
                reasons[stage.name, key] = "forced"
            elif stage.name in parsed:
                reasons[stage.name, key] = "its files or settings changed"
            elif reason := engine.why_stale(stage.name, key):
                reasons[stage.name, key] = reason
    return Plan(slices, reasons, is_selection=len(chosen) < len(slices))


def select_assets(engine: Engine, until: Sequence[str]) -> set[str]:
    """The named assets and all that they are made from, or every asset if none is named.

    `scores` stands for the scores in every direction, and `validation_metrics` brings them along,
    since metrics describe scores even where they are not made from them.
    """
    stages = engine.stages
    names = {name.strip() for text in until for name in text.split(",")} or set(stages)
    if unknown := sorted(names - {*stages, "scores"}):
        choices = suggest(unknown[0], [*stages, "scores"])
        raise UnknownAssetError(f"There is no asset {unknown[0]!r}. {choices}")
    if names & {"scores", "validation_metrics"}:
        names = names - {"scores"} | {name for name in stages if name.startswith("glp_")}
    for stage in reversed(stages.values()):
        if stage.name in names:
            names.update(stage.upstream)
    return names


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
