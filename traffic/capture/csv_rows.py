"""CSV exports of logic analysers and oscilloscopes: a row for each change or for each sample."""

from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from decimal import Decimal
from itertools import chain, compress, count, repeat
from math import inf, isfinite, isnan, nan
from operator import itemgetter, ne, sub
from typing import NoReturn

from gammabuf.spec import InputError
from gammabuf.spec.errors import quoted
from gammabuf.spec.i2c import FAST_PLUS

from .columns import UNKNOWN, Block, Column, changes, find_thresholds, without_lost_pulses
from .csv_cells import (
    cells_of,
    check_raw,
    has_only_time,
    is_number,
    number,
    sample_separator,
    split,
)
from .csv_layout import Channel, Layout, find_layout, repeats_channel_list
from .edges import Choose, Run, Source, Threshold, batched
from .spool import Spool
from .text import MAX_LINE, UNKNOWN_FORMAT

#: Limits on the header above the samples: its lines that are not blank, and its characters.
MAX_HEADER_LINES = 1000
MAX_HEADER = 1 << 18
#: Seconds from 0. Beyond it a float has too few digits for a bus's times.
MAX_TIME = 10**6

# An open-drain line that nothing drives is high.
_LEVELS = {"0": 0, "1": 1, "z": 1, "Z": 1} | dict.fromkeys(("x", "X", ""), UNKNOWN[0])
#: What SCPI instruments write for a sample that they lack, and for one beyond their range.
_SCPI_NAN, _SCPI_INFINITY = 9.91e37, 9.9e37
#: How many rows of samples show which column is the time.
_FIRST_ROWS = 64
#: Seconds. If no two rows of a bus are closer than this, their unit is not the second.
_SLOWEST_STEP = 1e-4
_PADDING = " \t,;|\"'"

#: A batch of lines, after the line number of its first.
_Lines = tuple[int, list[str]]


def read_csv(pieces: Iterable[str], choose: Choose, threshold: float | None) -> Source:
    lines = _numbered(pieces)
    layout, first = _header(lines)
    chosen = [layout.channels[place] for place in choose([c.name for c in layout.channels])]
    rows = _Rows(layout, chosen, first)
    blocks: Iterable[Block] = rows.blocks(chain([first], lines))
    tick = float(layout.tick)

    thresholds: list[Threshold | None] = []
    if any(rows.scales):
        blocks, thresholds = find_thresholds(blocks, threshold)
    found = changes(blocks, thresholds, lambda time: layout.origin + round(time * tick))
    # The closest two rows are known only once all are read.
    runs: Spool[Run] = Spool()
    edges = 0
    for run in batched(without_lost_pulses(found)):
        runs.append(run)
        edges += len(run[1])
    if layout.assumes_seconds and _SLOWEST_STEP <= rows.step < inf:
        raise InputError(
            f"its time has no unit, and rows {rows.step:g} s apart are too slow for I2C; "
            "name the unit, as in 'Time [us]'"
        )
    step = round(rows.step * tick) if isfinite(rows.step) else None
    period, spacing = layout.period, rows.spacing(edges)
    # An export may keep only some of the samples that were taken at the stated rate.
    if period and spacing and spacing > 1.1 * period and rows.is_even:
        period = None
    rounding = round(rows.last_digit * tick)
    return Source("CSV", runs, period, step, thresholds, spacing, rows.blanks, rounding)


def _numbered(pieces: Iterable[str]) -> Iterator[_Lines]:
    first = 1
    for piece in pieces:
        *lines, rest = piece.split("\n")
        if rest or max(map(len, lines)) > MAX_LINE:
            raise InputError(f"too long: a capture's line has at most {MAX_LINE} characters")
        yield first, lines
        first += len(lines)


def _header(pieces: Iterator[_Lines]) -> tuple[Layout, _Lines]:
    """Read the header. Returns the layout, and the rest of the batch from the first sample on."""
    header: list[str] = []
    size = last = 0
    for first, lines in pieces:
        for at, line in compress(enumerate(lines), lines):
            if header and has_only_time(line):
                continue
            separator = sample_separator(line)
            if separator and not repeats_channel_list(header, line, separator):
                if header and _is_damaged_row(header[:-1], header[-1], separator):
                    raise InputError(f"line {last} is damaged: {quoted(header[-1])} is no sample")
                layout = find_layout(header, lines[at : at + _FIRST_ROWS], separator)
                return layout, (first + at, lines[at:])
            check_raw(line)
            header.append(line)
            size, last = size + len(line), first + at
            if len(header) > MAX_HEADER_LINES or size > MAX_HEADER:
                raise InputError(f"no samples come after the first lines: {UNKNOWN_FORMAT}")
    raise InputError(f"it has no samples: {UNKNOWN_FORMAT}")


def _is_damaged_row(above: Sequence[str], line: str, separator: str) -> bool:
    """Whether the line just above the samples is a damaged row of samples, and not the titles."""
    begins_with_number = is_number(cells_of(line, separator)[0])
    return begins_with_number and bool(above) and not repeats_channel_list(above, line, separator)


class _Rows:
    """Turns lines into columns, some thousands at a time, and checks every wanted cell."""

    def __init__(self, layout: Layout, chosen: Sequence[Channel], first: _Lines) -> None:
        self._layout, self._chosen = layout, chosen
        self._width = 1 + max(layout.time_column or 0, *(c.column for c in layout.channels))
        self._numbers: Sequence[int] = ()
        self._samples, self._first_time, self._time = 0, nan, nan
        #: The least and the most that the time grew from one row to the next.
        self.step, self._longest_step = inf, 0.0
        #: The lengths of the times' cells, and the cells of the first time and of the last.
        self._lengths: set[int] = set()
        self._ends: list[str] = []
        self.blanks = 0
        #: For each channel in volts, the time of its last sample, and the empty ones since then.
        self._gaps: dict[int, tuple[float, int]] = {}
        rows = self._split(*self._not_blank(*first))
        #: For each wanted channel, its volts per unit, or ``None`` if it has levels.
        self.scales = [
            channel.volts or (1.0 if _are_volts([row[channel.column] for row in rows]) else None)
            for channel in chosen
        ]

    def blocks(self, pieces: Iterable[_Lines]) -> Iterator[Block]:
        for piece in pieces:
            numbers, lines = self._not_blank(*piece)
            if not lines:
                continue
            times: Sequence[float] = range(self._samples, self._samples + len(lines))
            self._samples += len(lines)
            if self._layout.time_column is None and not any(self.scales):
                # Most rows are like the one before.
                new = [*compress(count(), map(ne, lines, ["", *lines])), len(lines) - 1]
                numbers, times = [numbers[at] for at in new], [times[at] for at in new]
                lines = [lines[at] for at in new]
            rows = self._split(numbers, lines)
            if self._layout.time_column is not None:
                times = self._times(list(map(itemgetter(self._layout.time_column), rows)))
            blanks = self.blanks
            columns = [
                self._column(rows, *each) for each in zip(self._chosen, self.scales, strict=True)
            ]
            if any(self.scales):
                self._check_gaps(times, columns, has_blanks=self.blanks > blanks)
            yield times, columns

    @property
    def is_even(self) -> bool:
        return self._longest_step < 1.1 * self.step

    @property
    def last_digit(self) -> float:
        """What the last digit of the largest time is worth, if all times have as many digits."""
        if len(self._lengths) != 1:
            return 0
        largest = max(self._ends, key=lambda cell: abs(number(cell)))
        if not number(largest):
            return 0
        digits = Decimal(largest.replace(",", ".").replace("−", "-"))
        return 10.0 ** int(digits.as_tuple().exponent)

    def spacing(self, edges: int) -> float | None:
        """Picoseconds between the rows, if all have been read and there is one for each sample.

        Rounded times make the steps uneven. Where they are very uneven, the longest is the error.
        """
        if not self._longest_step:
            return None
        mean, tick = (self._time - self._first_time) / (self._samples - 1), float(self._layout.tick)
        if self.is_even:
            return float(f"{mean * tick:.5g}")
        if self._longest_step < 2 * mean and self._samples > 2 * edges:
            return float(f"{self._longest_step * tick:.3g}")
        return None

    def _not_blank(self, first: int, lines: list[str]) -> tuple[Sequence[int], list[str]]:
        """The lines that are not blank, with their numbers."""
        numbers = range(first, first + len(lines))
        blank = {line for line in set(lines) if not line.strip(_PADDING)}
        if not blank:
            return numbers, lines
        kept = [line not in blank for line in lines]
        return list(compress(numbers, kept)), list(compress(lines, kept))

    def _split(self, numbers: Sequence[int], lines: list[str]) -> list[list[str]]:
        self._numbers, width = numbers, self._width
        rows = split(lines, self._layout.separator)
        if set(map(len, rows)) != {width}:
            for at, row in enumerate(rows):
                if len(row) < width:
                    self._refuse(at, f"{quoted(lines[at])} has {len(row)} of its {width} cells")
                if len(row) > width and any(map(is_number, filter(None, row[width:]))):
                    self._refuse(at, f"{quoted(lines[at])} has more cells than the first row")
        return rows

    def _times(self, cells: list[str]) -> list[float]:
        times = self._floats(cells, is_number, "a time")
        if not all(map(isfinite, times)):
            self._refuse_first(cells, is_number, "a time")
        if isnan(self._time):
            self._first_time = self._time = times[0]
        steps = list(map(sub, times, [self._time, *times]))
        if min(steps) < 0:
            at = next(at for at, step in enumerate(steps) if step < 0)
            self._refuse(at, f"the time {quoted(cells[at])} goes back")
        if max(-times[0], times[-1]) * self._layout.tick > MAX_TIME * 1e12:
            raise InputError(
                f"too long: a time is more than {MAX_TIME} s from 0; "
                "export times from the capture's start, and name their unit, as in 'Time [us]'"
            )
        self._time, self.step = times[-1], min(self.step, min(filter(None, steps), default=inf))
        self._longest_step = max(self._longest_step, *steps)
        self._ends = [*(self._ends or cells)[:1], cells[-1]]
        if len(self._lengths) < 2:
            self._lengths.update(map(len, map(str.lstrip, cells, repeat("+-− "))))
        return times

    def _check_gaps(
        self, times: Sequence[float], columns: Sequence[Column], *, has_blanks: bool
    ) -> None:
        """Refuse a stretch of empty voltages that could hide a pulse, unless all channels end."""
        longest = FAST_PLUS.high * 1e12 / self._layout.tick
        for at in range(len(times)) if has_blanks else (0, len(times) - 1):
            empty = [isnan(column[at]) for column in columns]
            for place, channel in enumerate(self._chosen):
                since, missed = self._gaps.get(place, (inf, 0))
                if missed > 1 and times[at] - since > longest and not all(empty):
                    self._refuse(
                        at,
                        f"the {missed} empty samples of {quoted(channel.name)} before it could "
                        "hide a pulse; record it again with the whole trace on the screen",
                    )
                self._gaps[place] = (since, missed + 1) if empty[place] else (times[at], 0)

    def _column(self, rows: list[list[str]], channel: Channel, scale: float | None) -> Column:
        cells = list(map(itemgetter(channel.column), rows))
        if scale is not None:
            volts = self._floats(cells, _is_voltage, f"a voltage of {quoted(channel.name)}")
            if not sum(map(abs, volts)) < _SCPI_INFINITY:  # Some are missing, or over range.
                volts = list(map(_without_scpi_codes, volts))
                self.blanks += sum(map(isnan, volts))
            return array("d", volts if scale == 1 else map(scale.__mul__, volts))
        cells = list(map(str.strip, cells))
        self.blanks += cells.count("")
        try:
            return bytes(map(_LEVELS.__getitem__, cells))
        except KeyError:
            what = (
                f"a level of {quoted(channel.name)}: 0, 1, X or Z (volts need '[V]' in the title)"
            )
            self._refuse_first(cells, _LEVELS.__contains__, what)

    def _floats(self, cells: list[str], fits: Callable[[str], bool], what: str) -> list[float]:
        for convert in (float, number):
            with suppress(ValueError):
                return list(map(convert, cells))
        self._refuse_first(cells, fits, what)

    def _refuse_first(self, cells: list[str], fits: Callable[[str], bool], what: str) -> NoReturn:
        at = next(at for at, cell in enumerate(cells) if not fits(cell))
        self._refuse(at, f"{quoted(cells[at])} is not {what}")

    def _refuse(self, at: int, cause: str) -> NoReturn:
        raise InputError(f"line {self._numbers[at]} is damaged: {cause}")


def _without_scpi_codes(value: float) -> float:
    if value == _SCPI_NAN:
        return nan
    return value * inf if abs(value) == _SCPI_INFINITY else value


def _is_voltage(cell: str) -> bool:
    try:
        number(cell)
    except ValueError:
        return False
    return True


def _are_volts(cells: Sequence[str]) -> bool:
    """A few other numbers among 0s and 1s are damage, and do not make the channel analog."""
    cells = [cell for cell in cells if cell.strip()]
    others = [cell for cell in cells if cell.strip() not in _LEVELS]
    return len(others) > min(len(cells) // 2, 8)
