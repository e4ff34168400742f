"""Surveys of a population over the years."""

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from support.errors import InputError
from support.readers import dates, groups, survey_errors
from support.readers.cells import Amount, Unreadable, is_missing, is_number
from support.readers.columns import Role, key, letter, says
from support.readers.grid import Cell, File, Grid, Row, load, typed
from support.readers.reading import NoTable, Reading, choice, from_sheets
from support.readers.table import HEADER_WITHIN, NONE, Table, by_roles, find_header, is_total, is_word

__all__ = ["read_counts"]

_REMOVED = "removals?|removed|culls?|culled|harvests?|harvested|catch|catches|kills?|killed|offtake|shot|bag"
_DERIVED = "rate|ratio|per|percent|%|pct|proportion|change|growth|increase|log|ln|quota|target|cost|id"
_PARTS = "calf|calves|pups?|foals?|young|juveniles?|adults?|males?|females?|dead|groups?|packs?|herds"
YEAR = Role(
    "year_column",
    "the years",
    "(survey|census|count)?(years?|yr)|jahr|annee|an|ano|anno|jaar|rok|ar|vuosi|год",
    "years?|yr|dates?|datum|fecha|season|winter|time|period|t",
    "baseline|since|per|mean|rate|first|last",
)
COUNT = Role(
    "count_column",
    "the counts",
    "counts?|n|nt|nhat|numbers?|abundance|pop(ulation)?(size|estimate|count)?|est|estimate|animals|individuals"
    "|herdsize|total(count|population)|anzahl|bestand|effectif|nombre|aantal|antal",
    "estimated (number|population|abundance)|population (estimate|size|count)|abundance|total count",
    f"{_REMOVED}|{_DERIVED}|{_PARTS}|(1[5-9]|2[01])\\d\\d",
)
REMOVALS = Role(
    "removals_column",
    "the removals",
    f"(n|no|number|total|animals)?({_REMOVED}|taken?)",
    _REMOVED,
    f"{_DERIVED}|pre|post|before|after|hours?|days?|effort|date|method|cumulative",
)
_NOT_A_COUNT = f"{_REMOVED}|rate|%|pct|id|year|month|day|rain|rainfall|area|km|ha|effort|hours|lat|lon|log|ln"
_SCALES = {r"millions?": 1e6, r"thousands?|(?<!\d)[x×'’(] ?(1[, ]?)?000s?(?![\d,])": 1e3}


def read_counts(
    path: File,
    *,
    year_column: str = "",
    count_column: str = "",
    se_column: str = "",
    removals_column: str = "",
    group_column: str = "",
    group: str = "",
    sheet: str = "",
    date_order: str = "",
    plus_minus: str = "",
    decimal: str = "",
    encoding: str = "",
    skip_rows: str = "",
) -> Reading:
    """Read one population's surveys from a CSV, TSV or xlsx file.

    The frame is sorted by `year` (with a fraction, for dates). It has `count` (NaN in a row of removals
    alone), `se` (NaN where not given), `removals` (0 where blank) and `row`, the row in the file.
    Repeat surveys and zeros are kept.

    An empty option is worked out from the file, and a column set to "none" is not looked for.
    `date_order` is "dmy", "mdy" or "ymd". `plus_minus` says what a ± or an interval is: "se", "ci95" or
    "ci90"; unless it or the header says, they are not used. `decimal` is "." or ",". `skip_rows` lists rows
    to leave out, as "3, 10-12". Raises InputError for what has two meanings, or none.
    """
    order = choice("date_order", date_order, dates.ORDERS)
    meaning = choice("plus_minus", plus_minus, survey_errors.WIDTHS)

    def read(grid: Grid) -> Reading:
        given = {YEAR: year_column, COUNT: count_column, REMOVALS: removals_column}
        header = find_header(grid, by_roles(given))
        across = None if year_column else _years_across(grid, header)
        if across:
            table = _turned(Table(grid, across, decimal), group_column, group or count_column)
        else:
            table = Table(grid, header, decimal)
        year = 0 if across else _year_column(table, year_column)
        removals = table.optional(REMOVALS, removals_column, [year])
        errors = survey_errors.find(table, se_column, [year, removals])
        beside = not (across or count_column or group_column) and key(group) in map(
            key, filter(None, table.names)
        )
        named = group if beside else "" if across else count_column  # herds side by side: a group is a column
        count = [1] if across else _count_columns(table, named, [year, removals, *errors.every])
        table.distinct(
            year_column=year, count_column=count[0], removals_column=removals, se_column=errors.first
        )
        values = [*count, *([] if removals is None else [removals])]
        calendar = dates.Calendar([], order)
        table.keep_data(values, lambda row: _is_time(calendar, row.at(year)), labelled=True)
        if not across:
            taken = [year, *values, *errors.every, *_month_and_day(table, year)]
            groups.select(table, group_column, "" if beside else group, taken, lambda row: row.at(year))
        table.leave_out("No count and no removals", lambda row: all(is_missing(row.at(c)) for c in values))
        amounts, scale = _counts(table, count), _scale(table, count[0])
        frame = pd.DataFrame(
            {
                "year": _years(table, year, order),
                "count": np.array([each.value for each in amounts]) * (scale or 1),
                "se": survey_errors.read(table, errors, count[0], amounts, meaning) * (scale or 1),
                "removals": _removals(table, removals, scale),
                "row": [row.number for row in table.rows],
            }
        )
        frame = _finished(table, frame)
        return Reading(frame, tuple(table.notes))

    return from_sheets(load(path, sheet, encoding, skip_rows), read)


def _finished(table: Table, frame: pd.DataFrame) -> pd.DataFrame:
    rows = {row.number: row for row in table.rows}
    idle = frame["count"].isna() & (frame["removals"] == 0)
    table.note_rows("No count, and nothing removed", (rows[n] for n in frame["row"][idle]))
    frame = frame[~idle]
    surveys = frame.dropna(subset="count")
    if surveys.empty:
        raise table.error("there are no counts in it. Check count_column and group.")
    for aside in table.asides[:50]:
        above, below = (
            set(surveys["year"][side]) for side in (surveys["row"] < aside, surveys["row"] > aside)
        )
        if len(above & below) > 1:
            raise table.error(
                f"the same years come again under row {aside}, as if a second table began there. "
                f"Leave one out with skip_rows, as in '{aside}-{table.grid.rows[-1].number}'."
            )
    repeats = surveys["row"][surveys["year"].duplicated(keep=False)]
    table.note_rows("Kept each of the surveys that share a time", (rows[n] for n in repeats))
    table.note_rows("Kept counts of zero", (rows[n] for n in surveys["row"][surveys["count"] == 0]))
    return frame.sort_values("year", kind="stable").reset_index(drop=True)


# Years across the columns


def _year_in(cell: Cell) -> Cell | None:
    """The time that a header names, as in 2006, "2006/07" or "Pop_2006"."""
    for candidate in (cell, re.sub(r"^[^\W\d]+[ _.]*|[ _]+[^\W\d]+$", "", typed(cell))):
        try:
            if dates.FIRST_YEAR <= dates.Calendar([], "dmy").read(candidate)[0] <= dates.LAST_YEAR:
                return candidate
        except Unreadable:
            continue
    return None


def _years_across(grid: Grid, header: Row | None) -> Row | None:
    """The row of years, if they run across. Counts that look like years stand under a header, or a year."""
    for place, row in enumerate(grid.rows[:HEADER_WITHIN]):
        if header and row.number > header.number and len(header.filled) > 2:
            return None
        years = [cell for cell in row.filled if _year_in(cell) is not None]
        if len(set(map(_year_in, years))) > 2 and all(is_word(cell) or cell in years for cell in row.filled):
            return row if grid.rows[place + 1 :] else None
        if sum(map(is_number, row.filled)) > 1:
            return None
    return None


def _turned(wide: Table, group_column: str, group: str) -> Table:
    """The chosen herd's row as a table of its own, with the rows of errors and removals that go with it."""
    assert wide.header is not None
    times = {c: year for c, cell in enumerate(wide.header.cells) if (year := _year_in(cell)) is not None}
    if len(set(times.values())) < len(times) and any(is_word(wide.header.at(c)) for c in times):
        raise NoTable(f"{wide.grid.place} has several columns to a year. Give each survey a row of its own.")
    wide.keep_data(list(times), lambda row: False)
    labels = wide.others(times)

    def measure(row: Row) -> str:
        names = (typed(row.at(column)) for column in labels)
        return next((n for n in names if REMOVALS.fit(n) == 2 or survey_errors.is_error(n)), "")

    if group or group_column or sum(not measure(row) for row in wide.rows) > 1:
        groups.select(wide, group_column, group, times, None)
    counted = [row for row in wide.rows if not measure(row)]
    if len(counted) > 1 and group_column.lower() != NONE:
        worded = [c for c in labels if len({row.at(c) for row in counted}) > 1]
        if worded:
            groups.select(wide, letter(worded[0]), "", times, None)
    if len(counted) != 1:
        raise wide.error(
            f"the years run across, over {len(counted)} rows of counts. Keep one, with skip_rows."
        )
    wide.note(
        f"The years run across row {wide.header.number}, and the counts across row {counted[0].number}."
    )
    return _Turned(
        wide, times, [(row, measure(row) or "count") for row in (*counted, *filter(measure, wide.rows))]
    )


class _Turned(Table):
    """Rows read as columns. A fault still points to the cell's place in the file."""

    def __init__(self, wide: Table, times: dict[int, Cell], series: list[tuple[Row, str]]) -> None:
        super().__init__(wide.grid, None, wide.decimal)
        assert wide.header is not None
        self._wide, self._sources = wide, [wide.header, *(row for row, _ in series)]
        self.notes, self.names = wide.notes, ["year", *(name for _, name in series)]
        number = series[0][0].number
        self.rows = [Row(number, (time, *(row.at(c) for row, _ in series))) for c, time in times.items()]
        self._places = {id(row): column for row, column in zip(self.rows, times, strict=True)}

    def note_rows(self, sentence: str, rows: Iterable[Row]) -> None:
        if columns := [self._places[id(row)] for row in rows]:
            self.note(f"{sentence}: under {self._wide.name_all(columns)}.")

    def fault(self, row: Row, column: int, why: str, others: Sequence[Row] = ()) -> InputError:
        return self._wide.fault(self._sources[column], self._places[id(row)], why)


# Which columns


def _year_column(table: Table, given: str) -> int:
    if given or not table.rows:
        return table.required(YEAR, given)
    found = [c for c in table.fitting(YEAR) if any(re.search(r"\d", typed(row.at(c))) for row in table.rows)]
    if not found:  # under another name, or none: the one column that runs through the calendar in order
        found = [c for c in table.others([]) if _runs_through_years([row.at(c) for row in table.rows[:200]])]
    if len(found) > 1 and not any(_runs_through_years([row.at(c) for row in table.rows[:5]]) for c in found):
        raise NoTable(
            f"{table.grid.place}: set year_column to {table.name_all(found, 'or')}, to give the years."
        )
    return table.one(YEAR, found)


def _runs_through_years(column: list[Cell]) -> bool:
    calendar = dates.Calendar([], "dmy")
    years = [calendar.read(year)[0] for cell in column if (year := _year_in(cell)) is not None]
    return len(set(years)) > max(2, len(column) / 2) and years in (sorted(years), sorted(years, reverse=True))


def _count_columns(table: Table, given: str, taken: list[int | None]) -> list[int]:
    """One column, or the two that hold a low and a high count."""
    numeric = [c for c in table.others(taken) if table.holds_numbers(c)]
    if given:
        found = table.named(given, COUNT.parameter)
    elif found := table.fitting(COUNT, numeric):
        found += [c for c in numeric if key(table.names[c]) == "total"]
    else:
        found = [
            c for c in numeric if not says(table.names[c], _NOT_A_COUNT) and not groups.is_code(table, c)
        ]
        found = found or table.fitting(COUNT, table.others(taken))
        found = found or [
            c for c in taken if c is not None and survey_errors.side(table.names[c], counts=True)
        ]
    if len(found) == 2 and found[1] == found[0] + 1:
        low, high = (table.names[column] for column in found)
        if low == high != "" or [survey_errors.side(name, counts=True) for name in (low, high)] == [-1, 1]:
            table.note(
                f"Took columns {table.name(found[0])} and {table.name(found[1])} as a low and a high count, "
                "and used their midpoint. To use one alone, set count_column to its letter."
            )
            return found
    if not found and not table.header:
        raise NoTable(
            f"{table.grid.place}: found no header and no counts. Put 'year' and 'count' above them."
        )
    return [table.one(COUNT, sorted(found))]


def _month_and_day(table: Table, year: int) -> list[int]:
    keys = [key(name) for name in table.names]
    if "month" not in keys or keys.index("month") == year:
        return []
    return [keys.index(name) for name in ("month", "day") if name in keys]


# The cells


def _is_time(calendar: dates.Calendar, cell: Cell) -> bool:
    if is_total(cell) or is_missing(cell):
        return False
    try:
        calendar.read(cell)
    except Unreadable:
        return bool(re.fullmatch(r"[\d/.-]{6,10}", typed(cell)))
    return True


def _years(table: Table, column: int, order: str) -> list[float]:
    calendar = dates.Calendar(
        [row.at(column) for row in table.rows], order, says(table.names[column], "date")
    )
    times = table.each(column, calendar.read)
    years, rows = [year for year, _ in times], table.rows
    for convention in dict.fromkeys(each for _, used in times for each in used):
        table.note_rows(
            convention, (r for r, (_, used) in zip(rows, times, strict=True) if convention in used)
        )
    if max(years, default=0) < 1000:
        gap = max(np.diff(sorted(years)), default=0)
        if gap > 40 and max(years) < 100:
            why = "looks like a year cut to two digits, in a series that crosses a century. Type all four"
            raise table.fault(rows[int(np.argmin(years))], column, why)
        table.note("The times are not calendar years; they were taken as years from a start.")
    elif odd := [r for r, y in zip(rows, years, strict=True) if not dates.FIRST_YEAR <= y < dates.LAST_YEAR]:
        why = f"is not a year between {dates.FIRST_YEAR} and {dates.LAST_YEAR}"
        raise table.fault(odd[0], column, why, odd[1:])
    if any(dates.DAY in used or dates.MONTH in used for _, used in times):
        bare = (r for r, (year, used) in zip(rows, times, strict=True) if not used and year.is_integer())
        table.note_rows("Among dates, a year alone was placed at its start", bare)
    elif (parts := _month_and_day(table, column)) and not any(used for _, used in times):
        table.note(f"Added the time of year from {table.name_all(parts)}.")
        return [_with_month(table, row, year, parts) for row, year in zip(rows, years, strict=True)]
    return years


def _with_month(table: Table, row: Row, year: float, parts: list[int]) -> float:
    month, day = typed(row.at(parts[0])), typed(row.at(parts[1])) if parts[1:] else ""
    number = int(month) if month.isdecimal() else dates.month_number(month) or 0
    if not 1 <= number <= 12:
        raise table.fault(row, parts[0], "is not a month. Type one, or rename the column to use years alone")
    try:
        return (
            dates.at_day(int(year), number, int(day))
            if day.isdecimal()
            else dates.at_month(int(year), number)
        )
    except Unreadable as why:
        raise table.fault(row, parts[-1], str(why)) from None


def _counts(table: Table, columns: list[int]) -> list[Amount]:
    if len(columns) == 1:
        return table.amounts(columns[0], whole=True)
    amounts = []
    for row, low, high in zip(table.rows, *(table.numbers(c, whole=True) for c in columns), strict=True):
        if high < low:
            why = "is below the count beside it, so these are not low and high. Set count_column to a letter"
            raise table.fault(row, columns[1], why)
        given = [value for value in (low, high) if not math.isnan(value)] or [math.nan]
        amounts.append(Amount(sum(given) / len(given), (high - low) / 2, is_range=True))
    return amounts


def _scale(table: Table, column: int) -> float | None:
    """The multiplier that a header states, as in "Count (thousands)"."""
    for pattern, scale in _SCALES.items():
        if re.search(pattern, table.names[column], re.IGNORECASE):
            table.note(f"Multiplied column {table.name(column)} by {scale:,.0f}, as its header says.")
            return scale
    return 1.0 if re.search(r"\((animals|head)\)", table.names[column], re.IGNORECASE) else None


def _removals(table: Table, column: int | None, count_scale: float | None) -> np.ndarray:
    if column is None:
        return np.zeros(len(table.rows))
    removals = np.array(table.numbers(column, whole=True, nil=True))
    blank = (row for row, value in zip(table.rows, removals, strict=True) if math.isnan(value))
    table.note_rows("Took removals that are not given as 0", blank)
    scale = _scale(table, column)
    if scale is None and (count_scale or 1) > 1 and np.nansum(removals):
        raise table.error(
            f"the counts are in units of {count_scale:,.0f}, but column {table.name(column)} gives no unit. "
            "Add '(animals)', '(thousands)' or '(millions)' to its header."
        )
    return np.nan_to_num(removals) * (scale or 1)
