"""Reading a capture of any format, which is detected from its content. Times are picoseconds."""

import io
import math
import re
from array import array
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import chain, pairwise
from pathlib import Path
from typing import BinaryIO

from gammabuf.spec import InputError
from gammabuf.spec.errors import quoted

from .analog import MAX_VOLTS
from .archive import MAX_UNPACKED, Archive
from .csv_rows import read_csv
from .csv_titles import VOLT_UNITS, parse_title
from .dsview import read_dsview
from .edges import ONE_CHANNEL, RUN_LENGTH, Change, Choose, Run, Source
from .sigrok import read_sigrok
from .spool import Spool
from .text import HOW_TO_EXPORT, UNKNOWN_FORMAT, text_pieces
from .vcd import is_vcd, read_vcd

#: Bytes in a zip file's list of members: about 100,000 of them.
MAX_DIRECTORY = 6 << 20
MAX_DAYS = 7

_CHANNEL_PREFIX = re.compile(r"^(?:channel|ch|[cd](?=\d))")
_FROM_SALEAE = "in Logic, export the raw data as CSV (File > Export Raw Data)"
_REFUSED_STARTS = {
    b"<SALEAE>": f"this is Saleae's binary export; {_FROM_SALEAE}",
    b"\x1f\x8b": "this is a gzip file; unpack it first",
}
_REFUSED_MEMBERS = {
    "meta.json": f"this is a Saleae session (.sal), whose format is not published; {_FROM_SALEAE}",
    "[Content_Types].xml": f"this is a workbook or another Office file; {HOW_TO_EXPORT}",
    "content.xml": f"this is a workbook or another OpenDocument file; {HOW_TO_EXPORT}",
}


class Capture:
    """The first levels, each change, and the last levels again at the end. All of it is checked.

    Levels have a bit for each wanted channel. The changes wait in a temporary file.
    """

    def __init__(self, source: Source) -> None:
        self.format, self.thresholds, self.blanks = source.format, source.thresholds, source.blanks
        #: The first time. The runs' times count from it, and the last of them is ``duration``.
        self.start = self.duration = 0
        self.count = 0
        self.runs: Spool[Run] = Spool()
        self._grid = 0
        for times, levels in self._long_runs(source.runs):
            self.runs.append((times, levels))
            self.count, self.duration = self.count + len(levels), times[-1]
            if source.period is None:
                self._grid = math.gcd(self._grid, *times)
        if not self.count:
            raise InputError("the capture has no samples")
        period = source.period or source.spacing or min(self._period(), source.step or math.inf)
        #: The sample period, as the file states it or its times suggest, or else their rounding.
        self.resolution = float(max(period, source.rounding))

    def __iter__(self) -> Iterator[Change]:
        for times, levels in self.runs:
            yield from zip(map(self.start.__add__, times), levels, strict=True)

    def _long_runs(self, runs: Iterable[Run]) -> Iterator[Run]:
        times, levels = array("q"), b""
        for more_times, more_levels in runs:
            if not more_levels:
                continue
            if not self.count and not levels:
                self.start = more_times[0]
            if more_times[-1] - self.start > MAX_DAYS * 86400 * 10**12:
                raise InputError(f"too long: a capture lasts at most {MAX_DAYS} days")
            times.extend(map(self.start.__rsub__, more_times) if self.start else more_times)
            levels += more_levels
            if len(levels) >= RUN_LENGTH:
                yield times, levels
                times, levels = array("q"), b""
        if levels:
            yield times, levels

    def _period(self) -> float:
        """The step that all times are multiples of, allowing for rounding at rates like 24 MHz."""
        times, _ = next(iter(self.runs))
        gaps = {later - earlier for earlier, later in pairwise(times)}
        for megahertz in range(1, 501) if len(gaps) >= 8 else ():
            period = 1e6 / megahertz
            if period >= 16 * self._grid and all(
                abs(math.remainder(gap, period)) <= self._grid for gap in gaps
            ):
                return period
        return self._grid or 1


class _ProgressFile(io.BufferedReader):
    """Reports progress. It also limits a single read: only a zip's directory is read whole."""

    def __init__(self, path: Path, on_progress: Callable[[float], None]) -> None:
        super().__init__(io.FileIO(path))
        self._on_progress, self.size = on_progress, path.stat().st_size

    def read(self, size: int | None = -1) -> bytes:
        if size is not None and size > MAX_DIRECTORY:
            raise InputError(
                f"too many members: a zip file's list of them has at most {MAX_DIRECTORY >> 20} MiB"
            )
        self._on_progress(self.tell() / (self.size or 1))
        return super().read(size)


def read_capture(
    path: Path,
    wanted: Mapping[str, str],
    *,
    threshold: float | None = None,
    on_progress: Callable[[float], None] = lambda share: None,
) -> Capture:
    """``wanted`` maps each signal (such as ``scl``) to its channel's name.

    ``threshold`` is for channels in volts. ``on_progress`` gets the share that has been read.
    """
    if not abs(threshold or 0) <= MAX_VOLTS:
        raise InputError(f"--threshold must be within {MAX_VOLTS} V of 0, not {threshold:g}")

    def choose(names: Sequence[str], nets: Sequence[str] = ()) -> list[int]:
        if len(names) == 1 < len(wanted):
            raise InputError(ONE_CHANNEL)
        places = [_find(signal, name, names, nets) for signal, name in wanted.items()]
        if len(set(places)) < len(places):
            raise InputError(f"{' and '.join(wanted)} must each have a channel of their own")
        return places

    try:
        if path.is_fifo():
            raise InputError("this is a pipe; save the capture as a file first")
        with _ProgressFile(path, on_progress) as file:
            if file.size > MAX_UNPACKED:
                raise InputError(f"too large: a capture has at most {MAX_UNPACKED >> 30} GiB")
            return Capture(_source(file, choose, threshold))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror or error}") from None


def _source(file: BinaryIO, choose: Choose, threshold: float | None) -> Source:
    start = file.read(8)
    file.seek(0)
    for signature, cause in _REFUSED_STARTS.items():
        if start.startswith(signature):
            raise InputError(cause)
    if start.startswith((b"PK\3\4", b"PK\5\6")):
        return _session(Archive(file), choose, threshold)
    pieces = text_pieces(file)
    first = next(filter(str.strip, pieces), "\n")
    pieces = chain([first], pieces)
    return read_vcd(pieces, choose) if is_vcd(first) else read_csv(pieces, choose, threshold)


def _session(archive: Archive, choose: Choose, threshold: float | None) -> Source:
    if "metadata" in archive.names:
        return read_sigrok(archive, choose, threshold)
    if "header" in archive.names:
        return read_dsview(archive, choose)
    for member, cause in _REFUSED_MEMBERS.items():
        if member in archive.names:
            raise InputError(cause)
    raise InputError(f"a zip file whose metadata is missing or damaged: {UNKNOWN_FORMAT}")


def _find(signal: str, name: str, names: Sequence[str], nets: Sequence[str]) -> int:
    """A channel's index: by its exact name, or else by ever looser forms of it, or by number."""
    for matches in _matches(name, names):
        if len({nets[n] if nets else n for n in matches}) == 1:
            return matches[0]
        if matches:
            choices = _listed([names[n] for n in matches])
            remedy = "one"
            if len({names[n] for n in matches}) == 1 and not nets:
                remedy = " or ".join(f"'#{n + 1}'" for n in matches[:2])
            raise InputError(f"{quoted(name)} may be {choices}; give {remedy} with --{signal}")
    raise InputError(
        f"there is no channel {quoted(name)}; give {signal.upper()}'s with --{signal}. "
        f"The capture has {_listed(names) or 'no logic channels'}"
    )


def _matches(name: str, names: Sequence[str]) -> Iterator[list[int]]:
    forms: list[Callable[[str], str]] = [str, str.lower, lambda n: n.lower().rpartition(".")[2]]
    for form in forms:
        yield [n for n, known in enumerate(names) if form(known) in (name, name.lower())]
    # "2", "CH2" and "CH 2 [V]" all stand for "CH 2", but "D2" does not.
    title = parse_title(name)
    short = (title.name if title.unit in VOLT_UNITS else name).lower().replace(" ", "")
    compact = [known.lower().replace(" ", "") for known in names]
    yield [n for n, known in enumerate(compact) if short in (known, _CHANNEL_PREFIX.sub("", known))]
    # A bare number counts the channels only where it cannot be taken for a number in a name.
    marks = ["#"] if any(known[-1:].isdigit() for known in names) else ["#", ""]
    yield [n for n in range(len(names)) for mark in marks if name == f"{mark}{n + 1}"]


def _listed(names: Sequence[str], limit: int = 32) -> str:
    return ", ".join(map(quoted, names[:limit])) + (", ..." if len(names) > limit else "")
