"""The public functions that draw and evaluate a coded sample."""

from os import PathLike

from glp_pipeline.errors import InputError, emit_warnings
from glp_pipeline.evaluation.sampling.design import DESIGN_SUFFIX, Sample, draw
from glp_pipeline.evaluation.sampling.estimates import SampleEstimates, evaluate
from glp_pipeline.evaluation.sampling.sheets import designs_among, read_codes
from glp_pipeline.inputs.files.paths import expand
from glp_pipeline.inputs.formats.frames import as_polars, is_pandas
from glp_pipeline.inputs.origins import AnyFrame, NodeOrigin
from glp_pipeline.settings.docstrings import takes_options
from glp_pipeline.settings.sampling import SampleSettings

_DEFAULT = SampleSettings()


@takes_options(SampleSettings)
def draw_sample(
    scores: AnyFrame, size: int = _DEFAULT.size, *, random_seed: int = _DEFAULT.random_seed
) -> Sample:
    """Draw accounts for people to code, stratified by their predicted label.

    A stratum of N_h among N accounts gets min(N_h, max(10, round(size·N_h/N))), and no seeds.

    Parameters
    ----------
    scores : frame
        A result of `guided_label_propagation`.
    <options>

    Returns
    -------
    Sample
        The accounts and their strata. `write_sample` makes its coding sheet.

    References
    ----------
    Cochran (1977). Sampling techniques, chapter 5.

    Examples
    --------
    >>> from glp_pipeline import build_graph, draw_sample, guided_label_propagation
    >>> stars = [(hub, f"{hub}{i}") for hub, size in (("a", 60), ("b", 40)) for i in range(size)]
    >>> scores = guided_label_propagation(build_graph(stars), {"a": "A", "b": "B"})
    >>> draw_sample(scores, 50).accounts["stratum"].value_counts(sort=True).rows()
    [('A', 30), ('B', 20)]
    """
    settings = SampleSettings.of({"size": size, "random_seed": random_seed})
    return draw(as_polars(scores, "`scores`"), settings)


def evaluate_sample(
    sample: Sample | str | PathLike[str], coded: NodeOrigin, scores: AnyFrame | None = None
) -> SampleEstimates:
    """Corrected shares, accuracy, precision and recall from a coded sample, with 95% intervals.

    Each coded account weighs N_h/n_h, its stratum's size over the number coded in it.

    Parameters
    ----------
    sample : Sample or path
        From `draw_sample`, or the `.strata.json` file that `write_sample` put beside the sheet.
    coded : path, frame or dict
        The filled sheet, a list or folder of them, or a dict from node to label. Blank rows are
        left out. With several coders the majority counts.
    scores : frame, optional
        A later result to judge. By default, the one that the sample was drawn from.

    Returns
    -------
    SampleEstimates
        A `table` of the estimates, the `accounts`, a `summary` and `warnings`.

    References
    ----------
    Cochran (1977). Sampling techniques, chapters 5 and 6.
    Zou, Huang and Zhang (2009). A note on confidence interval estimation for a linear function of
    binomial proportions.
    Krippendorff (2004). Content analysis, chapter 11.

    Examples
    --------
    >>> from glp_pipeline import build_graph, draw_sample, guided_label_propagation
    >>> stars = [(hub, f"{hub}{i}") for hub, size in (("a", 60), ("b", 40)) for i in range(size)]
    >>> scores = guided_label_propagation(build_graph(stars), {"a": "A", "b": "B"})
    >>> sample = draw_sample(scores, 50)
    >>> coded = {node: node[0].upper() for node in sample.accounts["node_id"]}
    >>> accuracy = evaluate_sample(sample, coded).table.filter(measure="accuracy")
    >>> accuracy["estimate"].item(), round(accuracy["low"].item(), 2)
    (1.0, 0.95)
    """
    if not isinstance(sample, Sample):
        if len(found := designs_among(expand(sample))) != 1:
            raise InputError(f"{sample} should be one {DESIGN_SUFFIX} file from `write_sample`.")
        (sample,) = found
    coded = dict(coded.dropna().items()) if is_pandas(coded, "Series") else coded  # type: ignore[union-attr]
    later = None if scores is None else as_polars(scores, "`scores`")
    estimates = evaluate(sample, read_codes(coded, [sample]), later)
    emit_warnings(estimates.warnings)
    return estimates
