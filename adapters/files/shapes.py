"""Layouts in which a row lacks its own date and time, rewritten so that each row has them."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

from adapters.files.limits import check_size
from adapters.files.names import says, words
from adapters.files.numbers import MISSING, is_number
from adapters.files.rows import Row, Source
from adapters.files.stamps import dates_in, is_clock, is_count, is_date, split
from adapters.files.vocabulary import HOUR, SUMMARY
from service.domain.errors import InputError

Head = Sequence[list[str]]

_MANY_TIMES = 6
_BLOCK_ROWS = 1500
"""More than a day of minutes."""
_NUMBERED = re.compile(rf"(?:(?:{HOUR}|[hqp]|time) )?(\d{{1,3}})(?: [hab]| q ([1-4]))?")
"""7, Hour 7, the repeated hour's 3B, or a quarter of an hour as H7Q2."""
_MADE_ON = r"export|creat|generated|updated|emisi|erstellt|gemaakt|print"


def unfolded(source: Source, head: Head, path: Path) -> tuple[Source, int] | None:
    """With times across the top, a row for each cell. Also the index of the first such row."""
    for index, header in enumerate(head):
        below = head[index + 1 : index + 4]
        if _times_across(header, below):
            description = f"{source.description}; times across the top"
            rows = lambda: _cell_by_cell(source.rows(), index, below, path)  # noqa: B023, E731
            return replace(source, rows=rows, description=description), index + 1
        if any(map(is_number, header)) and all(any(map(is_date, row)) for row in [header, *below]):
            break
    return None


def _times_across(header: list[str], below: Head) -> list[int]:
    """The columns that are headed by a date, a clock time or the number of an hour."""
    columns = [i for i, cell in enumerate(header) if is_date(cell) or is_clock(cell)]
    columns = columns if len(columns) > 1 else _numbered(header, below)
    under = [[row[i] for i in columns if i < len(row)] for row in below]
    fit = [any(map(is_number, row)) and not any(map(is_date, row)) for row in under]
    if len({header[i] for i in columns}) >= _MANY_TIMES:
        return columns if any(fit[:2]) else []
    # So few may as well be the first and the last day in a title.
    are_days = len(columns) > 1 and all(is_date(header[i]) for i in columns)
    return columns if are_days and fit and all(fit) else []


def _period(cell: str) -> int | None:
    found = _NUMBERED.fullmatch(words(cell)) if not re.search(r"\d[.,]\d", cell) else None
    if found and found[2]:
        return 4 * (int(found[1]) - 1) + int(found[2])
    return int(found[1]) if found else None


def _numbered(header: list[str], below: Head) -> list[int]:
    """1 to 24 are homes, not hours, if the rows have times of their own."""
    found = {i: number for i, cell in enumerate(header) if (number := _period(cell)) is not None}
    numbers = list(found.values())
    if len(set(numbers)) < 23 or numbers[0] > 1 or numbers != sorted(numbers):
        return []
    labels = [row[: min(found)] for row in below]
    clocks = {parts[1] for row in labels for cell in row if (parts := split(cell))}
    timed = any(
        is_clock(cell) or (is_count(cell) and len(cell) not in (5, 8))
        for row in labels
        for cell in row
    )
    counted = any(says(cell, rf"({HOUR})$") for cell in header[: min(found)])
    dated = any(is_date(cell) or is_count(cell) for row in labels for cell in row)
    return [] if timed or len(clocks) > 1 or (counted and dated) else list(found)


def _cell_by_cell(rows: Iterator[Row], index: int, below: Head, path: Path) -> Iterator[Row]:
    yield from islice(rows, index)
    line, header = next(rows)
    header = [cell.strip() for cell in header]
    columns = _times_across(header, below)
    labels = [i for i in range(columns[0]) if not says(header[i], SUMMARY)]
    labels += [i for i in range(columns[-1] + 1, len(header)) if _holds_words(i, below)]
    first = header[columns[0]]
    name = "time" if is_date(first) or is_clock(first) else "period"
    yield line, [*(header[i] or "label" for i in labels), name, "value"]
    cells_read = 0
    for times, block in _blocks(rows, header, columns, below):
        # The rows of one day must follow each other, for their order tells the autumn hours apart.
        pairs = ((row, i) for row in block for i in times)
        if is_date(first):
            pairs = ((row, i) for i in times for row in block)
        cells_read += len(block) * len(times)
        check_size(path, rows=cells_read, cells=0)
        for line, cells in block:
            if any(map(is_number, cells[len(header) :])) and any(
                map(is_number, cells[max(times) + 1 :])
            ):
                raise InputError(
                    f"{path}, line {line}: there are more values than times above them"
                )
        remarks = {line for line, cells in block if not any(map(is_number, cells[columns[0] :]))}
        for (line, cells), i in pairs:
            if line in remarks:
                if i == columns[0] and (day := _day_in([cells])):
                    yield line, [f"day {day}:"]
            elif i < len(cells) and cells[i].lower() not in MISSING:
                yield line, [*("".join(cells[n : n + 1]) for n in labels), times[i], cells[i]]


def _holds_words(column: int, below: Head) -> bool:
    cells = [row[column] for row in below if column < len(row)]
    return any(cells) and not any(map(is_number, cells))


def _blocks(
    rows: Iterator[Row], header: list[str], columns: list[int], below: Head
) -> Iterator[tuple[dict[int, str], list[Row]]]:
    """The times by column and the rows under them. Each day or week may have its own header."""

    def times_in(cells: list[str], found: list[int]) -> dict[int, str]:
        return {
            i: cells[i] if is_date(cells[i]) or is_clock(cells[i]) else str(_period(cells[i]))
            for i in found
        }

    block: list[Row] = []
    times, start = times_in(header, columns), slice(columns[0], columns[0] + 3)
    for line, padded in rows:
        cells = [cell.strip() for cell in padded]
        is_header = cells[start] == header[start] or any(map(is_date, cells[start]))
        if is_header and (found := _times_across(cells, below)):
            yield times, block
            times, block = times_in(cells, found), []
        else:
            block.append((line, cells))
        if len(block) > _BLOCK_ROWS:
            yield times, block
            block = []
    yield times, block


def with_dates(source: Source, head: Head) -> tuple[Source, int] | None:
    """Where a date is written once above its times, each row gets it."""
    timed = ((index, _time_column(head[index : index + 3])) for index in range(len(head)))
    start, column = next(((index, c) for index, c in timed if c is not None), (0, None))
    if column is None:
        return None
    first, second = head[start : start + 2]
    if any(map(is_date, second)) or any(map(is_count, first)) or not _day_in(head[: start + 1]):
        return None
    width = max(map(len, head[max(0, start - 1) : start + 2]))
    place = next((i for i, cell in enumerate(first) if is_date(cell)), None)

    def dated(cells: list[str], day: str) -> list[str]:
        cells = cells + [""] * (width - len(cells))
        if place is None:
            return [*cells[:width], day, *cells[width:]]
        return [*cells[:place], day or cells[place], *cells[place + 1 :]]

    def rows() -> Iterator[Row]:
        rest = source.rows()
        above = list(islice(rest, start))
        yield from ((line, ["; ".join(cells)]) for line, cells in above if _day_in([cells]))
        yield from ((line, dated(cells, "")) for line, cells in above if not _day_in([cells]))
        day = _day_in(head[:start])
        for line, cells in rest:
            time = cells[column].strip() if column < len(cells) else ""
            if is_clock(time) or time.isdigit():
                day = day if place is None else "".join(cells[place : place + 1]).strip() or day
                yield line, dated(cells, day)
            elif found := _day_in([cells]):
                day = found
            else:
                yield line, dated(cells, "")

    description = f"{source.description}; each date holds for the rows below it"
    return replace(source, rows=rows, description=description), start


def _time_column(rows: Head) -> int | None:
    """One of clock times, or of hours that count up, beside a value."""
    if len(rows) < 3 or not any(is_number(cell) for row in rows for cell in row):
        return None
    for column, cells in enumerate(zip(*rows, strict=False)):
        counts = all(cell.isdecimal() and len(cell) < 3 for cell in cells)
        if all(map(is_clock, cells)) or (
            counts and list(map(int, cells)) in ([0, 1, 2], [1, 2, 3])
        ):
            return column
    return None


def _day_in(rows: Head) -> str:
    """The nearest above. A date on its own beats one in a sentence, and the day of the export."""
    found = [
        (
            not says(" ".join(row[max(0, i - 1) : i + 1]), _MADE_ON),
            cell.strip() == days[0],
            n,
            -i,
            days[0],
        )
        for n, row in enumerate(rows)
        for i, cell in enumerate(row)
        if (days := dates_in(cell))
    ]
    best = max(found, default=None)
    return best[-1] if best and best[0] else ""
