"""From surveys as read to a series that the growth models can take."""

import numpy as np
import pandas as pd

from support.errors import InputError
from support.models.counts import Counts
from support.readers.reading import Reading, choice

__all__ = ["as_series"]

FEW = 20  # beside counts no larger than this, a zero is a believable count


def as_series(
    reading: Reading, *, zero_counts: str = "", growth_first: bool = False
) -> tuple[Counts, list[str]]:
    """The `Counts` in a reading from `read_counts`, and notes on what was done to get them.

    The models take logarithms, so a count of zero must become "half" an animal, or be left out ("skip").
    With `zero_counts` empty it is half an animal if the counts beside it are small; otherwise it may stand
    for a missed survey, and InputError asks. See `Counts` for `growth_first`.
    """
    frame, notes = reading.frame.copy(), []
    rule = choice("zero_counts", zero_counts, ("half", "skip"))
    surveys = frame.dropna(subset="count")
    if len(zeros := surveys[surveys["count"] == 0]):
        seen = surveys["count"][surveys["count"] > 0]
        if seen.empty:
            raise InputError("Every count is 0, so there is no trend to fit. Check count_column and group.")
        whole = bool((seen % 0.5 == 0).all())
        filled = surveys["count"].mask(surveys["count"] == 0)
        beside = pd.concat([filled.ffill(), filled.bfill()], axis=1).max(axis=1)[zeros.index]
        if not rule and not (whole and beside.max() <= FEW):
            raise InputError(
                f"The count is 0 in {_rows(zeros)}, beside a count of {beside.max():,.6g}. That could mean no "
                "survey, or no animals. Set zero_counts to 'skip' to leave such rows out, or to 'half' to "
                "take each as half an animal."
            )
        stand_in = 0.5 if whole else min(0.5, seen.min() / 2)
        frame.loc[zeros.index, ["count", "se"]] = (np.nan if rule == "skip" else stand_in), np.nan
        notes.append(
            f"Left out the counts of 0, as zero_counts asks: {_rows(zeros)}. If they were true counts, the "
            "results are too hopeful."
            if rule == "skip"
            else f"A count of 0 has no logarithm, so it was taken as {stand_in:g}: {_rows(zeros)}. The rates "
            "depend on that choice; set zero_counts to 'skip' to see how much."
        )
    taken = frame.groupby("year")["removals"].transform("sum")
    most = (frame["count"] + 2 * frame["se"].fillna(0)).groupby(frame["year"]).transform("max")
    if not growth_first and len(emptied := frame[(taken > most) & (frame["removals"] > 0)]):
        first = emptied.index[0]
        raise InputError(
            f"More animals were removed than counted in {_rows(emptied)}: {taken[first]:,.6g} against "
            f"{frame['count'][frame['year'] == frame['year'][first]].max():,.6g}. If the removals came before "
            "the survey, move them to the year before. If they came after the year's births, set removals_order "
            "to 'after growth'. If the counts are only an index, or in other units, set removals_column to 'none'."
        )
    try:
        counts = Counts(
            frame["year"], frame["count"], frame["se"], frame["removals"], growth_first=growth_first
        )
    except ValueError as error:
        raise InputError(str(error)) from None
    surveys = frame.dropna(subset="count")
    if counts.log_variance is not None and len(bare := surveys[~(surveys["se"] > 0)]):
        notes.append(
            f"No standard error in {_rows(bare)}: taken to be as rough as the roughest of the other counts."
        )
    if len(
        early := frame[
            (frame["year"] + growth_first <= counts.years[0] - 1e-9 * (not growth_first)) & (taken > 0)
        ]
    ):
        notes.append(f"Removals before the first survey play no part: {_rows(early)}.")
    if counts.pending:
        notes.append(
            "Removals since the last survey do not affect the fits, but are taken off in any projection."
        )
    return counts, notes


def _rows(frame: pd.DataFrame) -> str:
    places = [f"{year:.6g} (row {row})" for year, row in zip(frame["year"], frame["row"], strict=True)]
    return ", ".join(places[:5]) + (f" and {len(places) - 5} more" if len(places) > 5 else "")
