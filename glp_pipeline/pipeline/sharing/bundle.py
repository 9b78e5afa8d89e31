"""A replication package: a workspace that reads only parsed inputs, with the results of its run."""

import platform
import re
import shutil
import tempfile
import zipfile
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

import jinja2
import polars as pl

from glp_pipeline import __version__, progress
from glp_pipeline.errors import InputError
from glp_pipeline.files import explaining_full_disk, make_folder, replacing, write_text
from glp_pipeline.pipeline.assets.report import REPORT_FILE
from glp_pipeline.pipeline.engine import Engine
from glp_pipeline.pipeline.execution.batches import Fault, Outcome
from glp_pipeline.pipeline.execution.scheduler import Scheduler
from glp_pipeline.pipeline.plan import make_plan
from glp_pipeline.pipeline.sharing.bundle_edges import DATA, BundleFiles
from glp_pipeline.pipeline.sharing.bundle_study import write_study
from glp_pipeline.pipeline.sharing.parsed import LABEL_TABLES, ParsedInputs
from glp_pipeline.pipeline.sharing.pseudonymous_report import without_private_settings
from glp_pipeline.pipeline.sharing.pseudonyms import Pseudonyms
from glp_pipeline.pipeline.study_results import StudyResults, stored_results_of
from glp_pipeline.pipeline.tasks.export_tables import Export
from glp_pipeline.reporting.export.table_files import write_table
from glp_pipeline.reporting.methods_paragraph import setting_text
from glp_pipeline.settings.export import TableFormat
from glp_pipeline.workspace.folder import CONFIG_FOLDER, Workspace

PUBLISHED = "published"  # not `results`, which a rerun overwrites
_PACKAGE = "glp-pipeline"
_MOST_CSV_ROWS = 200_000
_SAME_SHARE = 0.005


class Agreement(NamedTuple):
    """How the bundle's run compares with the study's own."""

    leading_gap: float  # the largest difference of a share in the leading direction
    share_gap: float  # and in any direction
    place: str  # where that is
    differences: list[
        str
    ]  # findings with another verdict, or another answer apart from its figures

    @property
    def is_close(self) -> bool:
        return self.share_gap <= _SAME_SHARE and not self.differences

    def describe(self) -> str:
        shares = "the same shares"
        if self.share_gap > _SAME_SHARE:
            shares = f"shares up to {100 * self.share_gap:.1f} points apart, in {self.place}"
            if self.leading_gap <= _SAME_SHARE:
                shares += ", but within half a point in the leading direction"
        elif self.share_gap > 1e-9:
            shares = f"shares within {100 * self.share_gap:.2f} points"
        findings = (
            "the same findings"
            if not self.differences
            else "other findings: " + "; ".join(self.differences[:3])
        )
        return f"Against the original study, the bundle gives {findings}, and {shares}."


def write_bundle(study: StudyResults, out: Path, pseudonyms: Pseudonyms | None) -> Agreement:
    """Its results are computed from its own files, so they hold nothing that those lack."""
    parsed = pseudonyms.parsed if pseudonyms else ParsedInputs(study)
    make_folder(out.parent)
    # Beside the archive, since the system's temporary folder may be small, or open to others.
    with (
        explaining_full_disk(out),
        tempfile.TemporaryDirectory(dir=out.parent, prefix=".glp-") as folder,
    ):
        root = Path(folder).resolve()
        progress.report("Writing the inputs")
        write_study(BundleFiles(parsed, pseudonyms, root))
        rerun = _run(Workspace(root), study.name)
        agreement = _agreement(study, rerun)
        _publish(rerun, root / PUBLISHED)
        write_text(root / "versions.txt", _versions(), durable=False)
        readme = _readme(parsed, rerun, agreement, pseudonyms)
        write_text(root / "README.md", readme, durable=False)
        _pack(root, out)
    return agreement


def _run(workspace: Workspace, name: str) -> StudyResults:
    outcomes: list[Outcome] = []
    try:
        engine = Engine(workspace.study(name))
        Scheduler(engine, make_plan(engine), False, outcomes.append).run()
        for fault in (one.result for one in outcomes if isinstance(one.result, Fault)):
            raise InputError(fault.message)
    except InputError as error:
        reason = str(error).replace(f"{workspace.root}/", "")
        raise InputError(f"No bundle was written, since its study does not run: {reason}") from None
    return StudyResults(engine.results())


def _agreement(study: StudyResults, rerun: StudyResults) -> Agreement:
    case = ["slice", "direction", "label"]
    shares = study.table("shares").join(rerun.table("shares"), case, how="full", coalesce=True)
    gaps = (shares["share"].fill_null(0) - shares["share_right"].fill_null(0)).abs()
    worst = shares.with_columns(gap=gaps).sort("gap", *case).row(-1, named=True)
    place = f"the slice {worst['slice']} ({worst['direction']})"
    if worst["nodes"] is None or worst["nodes_right"] is None:
        place += f", where the test for outsiders is so close that only one has {worst['label']!r}"
    leading = gaps.filter(shares["direction"] == study.directions[0])
    # A figure may round the other way.
    wording = pl.col("answer").str.replace_all(r"[<>]?\d[\d,.]*", "#")
    old, new = (one.findings().with_columns(wording=wording) for one in (study, rerun))
    differing = old.join(new, "topic", maintain_order="left").filter(
        (pl.col("verdict") != pl.col("verdict_right"))
        | (pl.col("wording") != pl.col("wording_right"))
    )
    differences = [
        f"“{now}” for “{was}”" for was, now in differing["answer", "answer_right"].rows()
    ]
    if study.directions[0] != rerun.directions[0]:
        differences.insert(0, f"it leads with the direction {rerun.directions[0]}")
    return Agreement(max(leading, default=0.0), worst["gap"], place, differences)


def _publish(rerun: StudyResults, folder: Path) -> None:
    stored, export = stored_results_of(rerun), Export(rerun, rerun.slices)
    page = stored.store.read(stored.manifest("report").files[REPORT_FILE])
    write_text(folder / REPORT_FILE, page.decode(), durable=False)
    for name in export.names():
        for stem, rows in export.files(name) if name not in LABEL_TABLES else ():
            progress.report(f"Writing {stem}")
            is_large = rows.select(pl.len()).collect().item() > _MOST_CSV_ROWS
            style: TableFormat = "parquet" if is_large else "csv"
            write_table(rows, folder / f"{stem}.{style}", style)


def _versions() -> str:
    """The installed releases of this package and of all that it needs, as pip's constraints."""
    found, pending = {_PACKAGE: __version__}, [_PACKAGE]
    while pending:
        with suppress(metadata.PackageNotFoundError):  # it is for another system
            name = pending.pop()
            found.setdefault(name, metadata.version(name))
            needs = [
                line
                for line in metadata.requires(name) or ()
                if "extra" not in line.partition(";")[2]
            ]
            names = {
                re.sub(r"[-_.]+", "-", re.split(r"[^\w.-]", line)[0]).lower() for line in needs
            }
            pending += sorted(names - {*found, *pending})
    system = f"# Python {platform.python_version()} on {platform.system()} {platform.machine()}\n"
    return system + "".join(f"{name}=={version}\n" for name, version in sorted(found.items()))


def _readme(
    parsed: ParsedInputs, rerun: StudyResults, agreement: Agreement, pseudonyms: Pseudonyms | None
) -> str:
    stored = stored_results_of(parsed.study)
    inputs = [m for m in stored.manifests.values() if m.asset.startswith("raw_")]
    reading = parsed.settings.edges.model_dump(mode="json", exclude_defaults=True, exclude={"path"})
    shown = {key: without_private_settings(key, value) for key, value in reading.items()}
    if "where" in reading and not pseudonyms:
        shown["where"] = reading["where"]
    hashes = {(sha, Path(name).name) for m in inputs for name, sha in m.provenance.sources.items()}
    template = Path(__file__).with_name("bundle_readme.md").read_text(encoding="utf-8")
    return (
        jinja2.Template(template, trim_blocks=True, undefined=jinja2.StrictUndefined).render(
            name=rerun.name,
            settings=stored_results_of(rerun).settings,
            version=__version__,
            findings=rerun.findings().to_dicts(),
            agreement=agreement.describe(),
            read=stored.manifest("raw_edgelist").notes["read"],
            reading={key: setting_text(value) for key, value in shown.items()},
            warnings=sorted({warning.code for manifest in inputs for warning in manifest.warnings}),
            hashes=[] if pseudonyms else sorted(hashes, key=lambda pair: pair[::-1]),
            readable=len(pseudonyms.readable) if pseudonyms else None,
        )
        + "\n"
    )


def _pack(root: Path, out: Path) -> None:
    """The same files always give the same archive."""
    folders = (root / name for name in (CONFIG_FOLDER, DATA, PUBLISHED))
    files = [root / "README.md", root / "versions.txt"]
    files += sorted(file for folder in folders for file in folder.rglob("*") if file.is_file())
    with replacing(out) as temporary, zipfile.ZipFile(temporary, "w") as archive:
        for file in files:
            progress.report(f"Packing {file.name}")
            entry = zipfile.ZipInfo(file.relative_to(root).as_posix())
            entry.external_attr, entry.file_size = 0o100644 << 16, file.stat().st_size
            entry.compress_type = (
                zipfile.ZIP_STORED if file.suffix == ".parquet" else zipfile.ZIP_DEFLATED
            )
            with file.open("rb") as source, archive.open(entry, "w") as target:
                shutil.copyfileobj(source, target)
