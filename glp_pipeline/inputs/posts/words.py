"""The words of texts, in any language, without a stop list."""

import polars as pl

from glp_pipeline.inputs.posts.platforms import UNSPACED

# The mark that lengthens a Japanese vowel belongs to no script.
_UNSPACED_RUN = rf"[{UNSPACED}\u30fc]+"
_NAME = rf"[\w--[{UNSPACED}]]"
# What has a layer of its own, or is no word: the sign of a retweet, handles, tags and entities.
_NO_WORD = (
    rf"^RT @[\w.-]+|[@\uff20](?:{_NAME}+(?:[.@-]{_NAME}+)*|\w+)|[#\uff03]\w+|&[a-z]{{2,6}};"
    r"|(?-u:\b)[ur]/\w+|[^\w ]"
)


def spaced_words(texts: pl.Series) -> pl.Series:
    """Texts without links as their lower-case words, with one space or more between them.

    A script that is written without spaces gives every pair of neighbouring characters.
    """
    words = texts.str.replace_all(_NO_WORD, " ").str.to_lowercase()
    if len(rows := words.str.contains(r"\p{M}").arg_true()):  # accents that are not composed
        words.scatter(rows, words.gather(rows).str.normalize("NFC"))
    rows = words.str.contains(_UNSPACED_RUN).arg_true()
    if rows.is_empty():
        return words
    unspaced, run = words.gather(rows), pl.element()
    from_first = pl.when(run.str.len_chars() == 1).then(run).otherwise(_pairs(run))
    runs = unspaced.str.extract_all(_UNSPACED_RUN)
    pairs = runs.list.eval(from_first + " " + _pairs(run.str.slice(1))).list.join(" ")
    return words.scatter(rows, unspaced.str.replace_all(_UNSPACED_RUN, " ") + " " + pairs)


def _pairs(run: pl.Expr) -> pl.Expr:
    return run.str.extract_all("..").list.join(" ")
