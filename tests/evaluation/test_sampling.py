import numpy as np
import openpyxl
import polars as pl
import pytest
from scipy.stats import binomtest

from glp_pipeline import InputError, Sample, draw_sample, evaluate_sample, write_sample
from glp_pipeline.evaluation.sampling.coders import krippendorff_alpha
from glp_pipeline.evaluation.sampling.estimates import evaluate


def scores_of(seeds=(), **sizes):
    """A result with this many accounts predicted as each label; `none` stands for no label."""
    predicted = [name for name, size in sizes.items() for _ in range(size)]
    table = pl.DataFrame({"dominant_label": [*predicted, *seeds]}).with_row_index("row")
    is_seed = pl.col("row") >= len(predicted)
    return table.select(
        pl.format("u{}", "row").alias("node_id"),
        *(pl.lit(0.5).alias(f"{name}_prob") for name in sizes if name != "none"),
        pl.col("dominant_label").replace("none", None),
        is_seed=is_seed,
        seed_label=pl.when(is_seed).then("dominant_label"),
    )


def code(sample, **answers):
    """For each stratum, its first accounts get these labels."""
    return {
        node: label
        for stratum, labels in answers.items()
        for node, label in zip(
            sample.accounts.filter(stratum=stratum)["node_id"], labels, strict=False
        )
    }


def figure(found, measure, label=None):
    return found.table.filter(pl.col("label").eq_missing(label), measure=measure).row(0, named=True)


def test_the_worked_example_of_two_strata():
    sample = draw_sample(scores_of(left=6000, right=4000), 200)
    answers = {"left": ["left"] * 45 + ["right"] * 5, "right": ["left"] * 10 + ["right"] * 40}
    found = evaluate_sample(sample, code(sample, **answers))
    share = figure(found, "share", "left")
    assert (share["estimate"], share["standard_error"]) == pytest.approx((0.62, 0.034229), abs=1e-6)
    assert figure(found, "accuracy")["estimate"] == pytest.approx(0.86)
    assert figure(found, "recall", "left")["estimate"] == pytest.approx(0.870968, abs=1e-6)
    assert (found.summary["drawn"], found.summary["coded"]) == (200, 100)


def test_in_one_large_stratum_precision_has_wilsons_interval():
    sample = draw_sample(scores_of(left=200_000, right=10), 50)
    found = evaluate_sample(sample, code(sample, left=["left"] * 45 + ["right"] * 5))
    precision, wilson = (
        figure(found, "precision", "left"),
        binomtest(45, 50).proportion_ci(method="wilson"),
    )
    assert (precision["low"], precision["high"]) == pytest.approx(wilson, abs=1e-4)


def test_strata_are_proportional_with_a_floor_and_seeds_are_never_drawn():
    scores = scores_of(["a", "b"], a=900, b=80, c=14, none=6)
    sample = draw_sample(scores, 200)
    assert dict(sample.accounts["stratum"].value_counts().rows()) == {
        "a": 180,
        "b": 16,
        "c": 10,
        None: 6,
    }
    assert dict(sample.strata.rows()) == {"a": 900, "b": 80, "c": 14, None: 6}
    assert not set(sample.accounts["node_id"]) & set(scores.filter("is_seed")["node_id"])
    assert draw_sample(scores.reverse(), 200).accounts.equals(sample.accounts)
    assert Sample.from_json(sample.to_json()).accounts.equals(sample.accounts)


def test_a_census_gives_the_truth_with_the_seeds_counted_in():
    sample = draw_sample(scores_of(["a", "a"], a=10, b=8), 20)
    found = evaluate_sample(sample, code(sample, a=["a"] * 9 + ["none of these"], b=["b"] * 8))
    for label, truth in {"a": 11 / 20, "b": 8 / 20, "none of these": 1 / 20}.items():
        share = figure(found, "share", label)
        assert [share[end] for end in ("low", "estimate", "high")] == pytest.approx([truth] * 3)


@pytest.mark.parametrize("relabelled", [0, 0.3])
def test_intervals_cover_the_truth_about_95_times_in_100(relabelled):
    """Also when the labels have changed since the draw."""
    rng, names = np.random.default_rng(1), np.array(["a", "b", "c"])
    scores = scores_of(a=1500, b=1000, c=500)
    drawn_as = scores["dominant_label"].to_numpy()
    truth = np.where(rng.random(3000) < 0.75, drawn_as, rng.choice(names, 3000))
    now = np.where(rng.random(3000) < relabelled, rng.choice(names, 3000), drawn_as)
    later = scores.with_columns(
        dominant_label=pl.Series(now.tolist()), truth=pl.Series(truth.tolist())
    )
    wanted = {("accuracy", None): np.mean(now == truth)}
    for name in names:
        wanted["share", name] = np.mean(truth == name)
        wanted["precision", name] = np.mean(truth[now == name] == name)
        wanted["recall", name] = np.mean(now[truth == name] == name)
    hits = []
    for draw in range(60):
        sample = draw_sample(scores, 200, random_seed=draw)
        codes = sample.accounts.join(later, "node_id").select("item", coder=1, label="truth")
        table = evaluate(sample, codes, later).table
        hits += [
            low <= wanted[measure, label] <= high for measure, label, *_, low, high in table.rows()
        ]
    assert 0.92 <= np.mean(hits) <= 0.98


def test_a_stratum_that_nobody_coded_widens_the_interval_by_its_whole_size():
    sample = draw_sample(scores_of(a=600, b=400), 100)
    found = evaluate_sample(sample, code(sample, a=["a"] * 60))
    share = figure(found, "share", "a")
    assert share["low"] < 0.6
    assert share["high"] == pytest.approx(1)
    assert [warning.code for warning in found.warnings] == ["stratum_not_coded"]


def test_a_run_whose_seeds_were_coded_is_not_judged_by_them():
    scores = scores_of(a=100, b=100)
    sample = draw_sample(scores, 20)
    coded = code(sample, a=["b"] * 5 + ["a"] * 5, b=["b"] * 10)
    is_coded = pl.col("node_id").is_in(list(coded))
    corrected = scores.with_columns(
        dominant_label=pl.col("node_id").replace_strict(coded, default="a")
    )
    assert figure(evaluate_sample(sample, coded, corrected), "accuracy")["estimate"] == 1
    found = evaluate_sample(sample, coded, corrected.with_columns(is_seed=is_coded))
    assert figure(found, "accuracy")["estimate"] == 0.75
    assert (found.summary["judged"], found.warnings[0].code) == ("at_draw", "sampled_seeds")


@pytest.mark.parametrize(
    ("coders", "alpha"),
    [
        (["0000001111", "0000011110"], 0.604167),
        # Krippendorff's own example of four coders with gaps.
        (["123321412...", "1233224125.3", ".3332342251.", "12332441251."], 0.743421),
    ],
)
def test_krippendorffs_alpha(coders, alpha):
    rows = [
        (item, coder, label)
        for coder, labels in enumerate(coders)
        for item, label in enumerate(labels)
        if label != "."
    ]
    codes = pl.DataFrame(rows, ["item", "coder", "label"], orient="row")
    assert krippendorff_alpha(codes) == pytest.approx(alpha, abs=1e-6)


def test_the_workbook_is_blind_offers_the_labels_and_comes_back_with_a_majority(tmp_path):
    sample = draw_sample(scores_of(left=12, **{"=right": 10}), 20)
    design = write_sample(sample, tmp_path / "sheet.xlsx", coders=["x", "y", "z"])
    book = openpyxl.load_workbook(tmp_path / "sheet.xlsx")
    sheet = book.worksheets[0]
    assert [cell.value for cell in sheet[1]] == ["item", "node_id", "coder", "label", "notes"]
    assert not {cell.value for row in sheet for cell in row} & {"left", "=right"}
    (drop_down,) = sheet.data_validations.dataValidation
    assert (drop_down.type, str(drop_down.sqref)) == ("list", "D2:D64")
    offered = [cell.value for cell in book.worksheets[1]["A"]]
    assert offered == ["left", "=right", "none of these", "cannot tell"]

    answers = [("left", "Left", "none of these"), ("left", "none of these", "cannot tell")]
    for row, votes in enumerate(answers, start=2):
        for coder, vote in enumerate(votes):
            sheet.cell(row + 21 * coder, 4, vote)
    book.save(tmp_path / "sheet.xlsx")
    found = evaluate_sample(design, tmp_path / "sheet.xlsx")
    assert found.accounts.select("label", "coders", "tied").rows()[:3] == [
        *(("left", 3, False), (None, 2, True), (None, 0, False))
    ]
    assert found.accounts["node_id"][1] in found.warnings[0]
    with pytest.raises(InputError, match="exists already"):
        write_sample(sample, tmp_path / "sheet.xlsx")


def test_a_csv_sheet_survives_a_spreadsheet_that_rounds_its_ids(tmp_path):
    scores = scores_of(a=10, b=10).with_columns(pl.col("node_id").str.replace("u", "1" * 18))
    design = write_sample(draw_sample(scores), tmp_path / "sheet.csv")
    rows = pl.read_csv(tmp_path / "sheet.csv", infer_schema=False)
    for coder, label in (("one", "a"), ("two", "A")):
        filled = rows.with_columns(node_id=pl.lit("1,11E+18"), label=pl.lit(label))
        filled.write_csv(tmp_path / f"{coder}.csv", separator=";")
    found = evaluate_sample(design, tmp_path)
    assert (found.summary["coders"], figure(found, "accuracy")["estimate"]) == (2, 0.5)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("item,label\n{0},lefft", "line 2: 'lefft' is not a label. Did you mean 'left'"),
        ("item,label\nzzzzz-001,left", "line 2: 'zzzzz-001' is not in the sample"),
        ("item,label\n{0},left\n{0},right", "line 3: 'sheet.csv' codes"),
        ("item,answer\n{0},left", "no column 'label'"),
    ],
)
def test_a_faulty_sheet_is_refused_with_the_place(tmp_path, rows, message):
    sample = draw_sample(scores_of(left=10, right=10))
    (tmp_path / "sheet.csv").write_text(rows.format(sample.accounts["item"][0]))
    with pytest.raises(InputError, match=message):
        evaluate_sample(sample, tmp_path / "sheet.csv")
