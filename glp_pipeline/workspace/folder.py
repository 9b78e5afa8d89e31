"""A workspace: a folder with study files in `assets_config/`, and the places of its results."""

import hashlib
import os
import re
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Self

from glp_pipeline.errors import InputError

if TYPE_CHECKING:
    from glp_pipeline.settings.study import StudySettings

CONFIG_FOLDER = "assets_config"
# A study's name becomes a folder and a Dagster name.
_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}")
_SPECIAL_IN_URLS = re.compile(r"[%?]")


@dataclass(frozen=True)
class Workspace:
    """The folder's layout. Nothing in it records where the folder is, but for the catalog."""

    root: Path
    output: Path | None = None  # where results and locks go, if not into `root`

    @classmethod
    def current(cls) -> Self:
        """The workspace named by GLP_WORKSPACE, else the current folder or the nearest above."""
        if given := os.environ.get("GLP_WORKSPACE"):
            return cls.at(Path(given))
        here = Path.cwd().resolve()
        return cls.at(next(filter(_has_studies, [here, *here.parents]), here))

    @classmethod
    def at(cls, folder: Path) -> Self:
        """The workspace in this folder."""
        if _has_studies(here := folder.expanduser().resolve()):
            return cls(here)
        raise InputError(
            f"{here} is not a workspace: it has no {CONFIG_FOLDER}/ folder. Change to one, or make "
            "one with `glp init DIR --demo` or `glp init DIR --edges FILE --seeds FILE`."
        )

    @contextmanager
    def scratch(self) -> Iterator[Self]:
        """The same studies and inputs, with results that go to a temporary folder."""
        with tempfile.TemporaryDirectory() as folder:
            yield replace(self, output=Path(folder))

    @property
    def is_scratch(self) -> bool:
        """Whether its results are temporary, and so shared with no other run."""
        return self.output is not None

    @property
    def results_folder(self) -> Path:
        return (self.output or self.root) / "results"

    @property
    def store_folder(self) -> Path:
        return self.results_folder / "store"

    @property
    def catalog_file(self) -> Path:
        return self.results_folder / "catalog.duckdb"

    @property
    def state_folder(self) -> Path:
        """Locks and Dagster's run history. Deleting it between runs loses no result."""
        return (self.output or self.root) / ".glp"

    def url_safe(self, path: Path) -> Path:
        """`path`, which lies in the state folder, by a name that can stand in a URL as it is.

        Dagster builds its SQLite URLs without quoting, so `?` would cut the path short and `%20`
        would change it. Such a folder is reached through a link in the user's cache folder.
        """
        folder = self.state_folder.absolute()
        if not _SPECIAL_IN_URLS.search(str(folder)):
            return path
        cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        link = cache / "glp-pipeline" / hashlib.sha256(bytes(folder)).hexdigest()[:16]
        with suppress(OSError):
            folder.mkdir(exist_ok=True)
            link.parent.mkdir(parents=True, exist_ok=True)
            link.symlink_to(folder)
        if _SPECIAL_IN_URLS.search(str(link)) or link.resolve() != folder.resolve():
            raise InputError(
                f"Dagster cannot keep its history under {self.root}, as that path has a % or a ?, "
                f"nor reach it through {link}. Rename the folder, or set XDG_CACHE_HOME to a "
                "writable folder with a plain name."
            )
        return link / path.relative_to(self.state_folder)

    def document_file(self, study: str, name: str) -> Path:
        """Where the current copy of a study's document, such as its report, is put."""
        return self.results_folder / "reports" / study / name

    def study_files(self) -> list[Path]:
        """The study files, valid or not."""
        files = (self.root / CONFIG_FOLDER).iterdir()
        return sorted(f for f in files if f.suffix in (".yaml", ".yml") and f.name[0] != ".")

    def study(self, name: str) -> "Study":
        """Read one study from its file."""
        return self._study_among(self.study_files(), name)

    def _study_among(self, files: list[Path], name: str) -> "Study":
        # Imported here, because `glp query` seldom needs the settings, which are slow to load.
        from glp_pipeline.settings.base import suggest
        from glp_pipeline.workspace.study_file import read_study_file

        file = next((file for file in files if file.stem == name), None)
        if file is None:
            choices = suggest(name, [file.stem for file in files]) if files else "There is none."
            raise InputError(f"{CONFIG_FOLDER}/ has no study {name!r}. {choices}")
        shown = f"{CONFIG_FOLDER}/{file.name}"
        check_name(name, shown)
        twins = [f.name for f in files if f != file and _folded(f.stem) == _folded(name)]
        if twins:
            raise InputError(f"{shown}: its name is too like {twins[0]}. Rename one of them.")
        return Study(self, name, shown, read_study_file(file, shown))

    def studies(self, names: Sequence[str] = ()) -> tuple[list["Study"], dict[str, InputError]]:
        """The named studies, or all. A broken one is returned as its error and hides no other."""
        files, studies, errors = self.study_files(), [], {}
        for name in dict.fromkeys(names or [file.stem for file in files]):
            try:
                studies.append(self._study_among(files, name))
            except InputError as error:
                errors[name] = error
        return studies, errors

    def only_study(self, name: str | None, hint: str = "Name a study with --study.") -> "Study":
        """The named study, or the workspace's only one."""
        names = [file.stem for file in self.study_files()]
        if name is None and len(names) != 1:
            raise InputError(f"{hint} {CONFIG_FOLDER}/ has: {', '.join(names) or 'none'}.")
        return self.study(name or names[0])


@dataclass(frozen=True)
class Study:
    """A valid study file, named after the file."""

    workspace: Workspace
    name: str
    file: str  # as messages show it
    settings: "StudySettings"


def check_name(name: str, origin: str) -> None:
    """Refuse a name that could not safely be a folder."""
    if not _NAME.fullmatch(name):
        raise InputError(
            f"{origin}: {name!r} cannot name a study. Use up to 64 of the letters a to z, "
            "digits, - and _, starting with a letter or digit."
        )


def _has_studies(folder: Path) -> bool:
    return (folder / CONFIG_FOLDER).is_dir()


def _folded(name: str) -> str:
    # Dagster has no hyphens, and some file systems have no case.
    return name.lower().replace("-", "_")
