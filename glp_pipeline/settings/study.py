"""The content of a study file."""

from typing import Annotated, Any, Literal

from pydantic import Field, field_validator, model_validator

from glp_pipeline.settings.audit import AuditSettings
from glp_pipeline.settings.base import Settings
from glp_pipeline.settings.communities import CommunitySettings
from glp_pipeline.settings.findings import FindingsSettings, Scope
from glp_pipeline.settings.linked import LinkedSettings
from glp_pipeline.settings.network import GraphSettings
from glp_pipeline.settings.propagation import PropagationSettings
from glp_pipeline.settings.reading import EdgeReading, LabelReading, Population
from glp_pipeline.settings.slices import SliceSettings
from glp_pipeline.settings.validation import ValidationSettings

READ_WITH_EDGES = ("population", "texts", "features")


class InputFile(Settings):
    """A section that names input files."""

    path: tuple[str, ...] = Field(
        min_length=1, description="A file, folder or glob, or a list; relative to the workspace."
    )

    @model_validator(mode="before")
    @classmethod
    def _shorthand(cls, value: Any) -> Any:
        section = {"path": value} if isinstance(value, str | list) else value
        if isinstance(section, dict) and isinstance(section.get("path"), str):
            return {**section, "path": [section["path"]]}
        return section


class EdgeFile(InputFile, EdgeReading):
    """The edge list."""


class LabelFile(InputFile, LabelReading):
    """Seeds, an external validation set, or node properties."""


class StudyCommunities(CommunitySettings):
    """A study always has seeds, so it leaves them out of its communities unless asked."""

    merge_by_seeds: bool = Field(
        False, description=CommunitySettings.model_fields["merge_by_seeds"].description
    )


class StudyValidation(ValidationSettings):
    """A study also tests the methods that it does not use, unless told not to."""

    compare_methods: bool = Field(True, description="Also test the other methods, in every slice.")


class StudyAudit(AuditSettings):
    """A study audits every slice, unless told not to."""

    scope: Scope = Field("all", description="Audit the report's slice and direction, or all.")


AssetKeyText = Annotated[str, Field(pattern=r"^[A-Za-z0-9_.-]+(/[A-Za-z0-9_.-]+)*$")]


class Automation(Settings):
    """When a study runs by itself, while `glp ui` or a Dagster daemon is up."""

    schedule: str | None = Field(None, description="A cron line, in the study's time zone.")
    watch: bool = Field(False, description="Run when an input file or a setting changes.")
    settle_seconds: float = Field(
        10, ge=0, description="How long an input must rest before it counts as fully written."
    )
    upstream: dict[Literal["edges", "seeds", "external", "nodes"], AssetKeyText] = Field(
        {}, description="The Dagster asset that writes each input, as in {edges: warehouse/posts}."
    )

    @field_validator("schedule")
    @classmethod
    def _cron(cls, line: str | None) -> str | None:
        if line and not _is_cron(line):
            raise ValueError(
                "it should be a cron line of five fields, for a real date, like '0 6 * * *'"
            )
        return line


class StudySettings(Settings):
    """Everything that a study file may say."""

    description: str = Field("", description="A line about the study, shown in the UI and report.")
    edges: EdgeFile = Field(description="The edge list. What is not set here is detected.")
    population: Population = Field(
        "nodes", description=EdgeReading.model_fields["population"].description
    )
    seeds: LabelFile = Field(description="The accounts of known label.")
    external: LabelFile | None = Field(
        None, description="More accounts of known label, used only for testing; keys as for seeds."
    )
    nodes: LabelFile | None = Field(
        None, description="Node properties: for breakdowns, names and lpa; keys as for seeds."
    )
    texts: InputFile | None = Field(None, description=EdgeReading.model_fields["texts"].description)
    features: InputFile | None = Field(
        None, description=EdgeReading.model_fields["features"].description
    )
    coded: InputFile | None = Field(
        None, description="The coding sheets and their designs, which `glp sample` writes."
    )
    slices: SliceSettings = Field(SliceSettings(), description="How the edges are cut by time.")
    graph: GraphSettings = Field(GraphSettings(), description="Filters, projection and backbone.")
    propagation: PropagationSettings = Field(
        PropagationSettings(), description="How the labels are spread."
    )
    linked: LinkedSettings | None = Field(
        None, description="One fit over all time slices. Leave this section out to skip it."
    )
    validation: StudyValidation = Field(
        StudyValidation(), description="How the seeds are split for testing."
    )
    audit: StudyAudit = Field(StudyAudit(), description="What the seed audit works out.")
    communities: StudyCommunities | None = Field(
        None, description="The network's own groups. Leave this section out to skip them."
    )
    findings: FindingsSettings = Field(
        FindingsSettings(), description="What is done to back up the report's findings."
    )
    automation: Automation = Field(
        Automation(), description="When the study runs by itself, while `glp ui` is up."
    )

    @model_validator(mode="before")
    @classmethod
    def _skip_empty_sections(cls, values: dict[str, Any]) -> dict[str, Any]:
        """A section whose keys are all commented out reads as null."""
        return {k: v for k, v in values.items() if v is not None or k not in cls.model_fields}

    @model_validator(mode="before")
    @classmethod
    def _read_with_the_edges(cls, values: dict[str, Any]) -> dict[str, Any]:
        """These keys stand at the top of a study file, and are options of the edges' reader."""
        given = {key: values[key] for key in READ_WITH_EDGES if values.get(key)}
        edges = values.get("edges")
        edges = {"path": edges} if isinstance(edges, str | list) else edges
        if not (given and isinstance(edges, dict)):
            return values
        options = {key: v.get("path") if isinstance(v, dict) else v for key, v in given.items()}
        return {**values, "edges": edges | options}

    @property
    def linking(self) -> LinkedSettings | None:
        """The `linked` section, if the study has one and has slices to link."""
        return self.linked if self.slices.is_cut else None

    @property
    def has_signals(self) -> bool:
        """Whether its graphs keep layers apart."""
        return not self.graph.project and self.edges.is_layered(projected=False)

    @property
    def splitting(self) -> ValidationSettings:
        """The part of `validation` that decides the splits."""
        return ValidationSettings.among(self.validation.model_dump())

    def with_edge_ids(self, section: LabelFile) -> LabelFile:
        """A section of labelled nodes, set to read ids the way the edges do."""
        return section.changed(fold_ids=True) if self.edges.fold_ids else section


def _is_cron(line: str) -> bool:
    """Dagster's rule, which is checked here so that a wrong line shows without loading Dagster."""
    from croniter import croniter

    if not croniter.is_valid(line):
        return False
    fields = croniter.expand(line)[0]
    # More fields would be seconds and years.
    return len(fields) == 5 and not (fields[3] == [2] and fields[2] in ([30], [31]))
