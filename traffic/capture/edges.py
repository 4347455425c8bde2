"""What every reader returns: the changes of the wanted channels. Times are picoseconds.

Levels have a bit for each wanted channel, the first in bit 0.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import accumulate, islice
from operator import itemgetter
from typing import Protocol

from gammabuf.spec import InputError

#: A time, and the levels from then on.
Change = tuple[int, int]
#: The times and the levels of some changes in a row.
Run = tuple[Sequence[int], bytes]

RUN_LENGTH = 4096
NO_RATE = "the capture has no sample rate, so its times are not known"
ONE_CHANNEL = "it has only one channel; export SCL and SDA in one file, with one time column"

# A pattern for each byte is many times faster than one with a back-reference.
_STRETCH = re.compile(b"|".join(b"\\x%02x+" % levels for levels in range(32)))
_RATE = re.compile(r"(\d{1,12}(?:[.,]\d{1,18})?(?:e\+?\d{1,3})?) ?([kmg]?)(?:hz|sa?/s|sps)?")
_PREFIXES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9}


class Choose(Protocol):
    def __call__(self, names: Sequence[str], nets: Sequence[str] = ()) -> list[int]:
        """The indexes of the wanted channels. Names with equal ``nets`` are of one signal."""


@dataclass(frozen=True)
class Threshold:
    """How a channel in volts was read. It switches ``margin`` beyond ``volts``, either way."""

    volts: float
    margin: float
    low: float
    high: float


@dataclass(frozen=True)
class Source:
    format: str
    #: The first levels, each change, and the last levels again at the capture's end.
    runs: Iterable[Run]
    #: The sample period, if the file states it.
    period: Fraction | None = None
    #: The shortest time between two rows, in a format that may have a row for each sample.
    step: int | None = None
    #: For each wanted channel, if any is in volts.
    thresholds: Sequence[Threshold | None] = ()
    #: The sample period that evenly spaced rows show. It counts where ``period`` is not given.
    spacing: float | None = None
    #: How many of the wanted channels' samples are empty.
    blanks: int = 0
    #: What the last digit of the times is worth, where that is known.
    rounding: int = 0


def sample_period(rate: str) -> Fraction:
    """From a rate such as ``24 MHz``, ``2e+07Hz`` or ``1GSa/s``."""
    parts = _RATE.fullmatch(rate.strip().lower())
    hertz = Fraction(parts[1].replace(",", ".")) * _PREFIXES[parts[2]] if parts else 0
    if not 0 < hertz <= 10**12:
        raise InputError(NO_RATE)
    return 10**12 / Fraction(hertz)


def stretches(samples: bytes, start: int = 0) -> tuple[list[int], bytes]:
    """Where each stretch of equal samples begins, counted from ``start``, and its levels."""
    found = _STRETCH.findall(samples)
    starts = list(accumulate(map(len, found), initial=start))
    return starts[:-1], bytes(map(itemgetter(0), found))


def joined(channels: Sequence[bytes]) -> bytes:
    """Pack channels that have a 0 or a 1 for every sample into a byte of levels for each sample."""
    total = sum(int.from_bytes(channel) << n for n, channel in enumerate(channels))
    return total.to_bytes(len(channels[0]))


def bit_table(bit: int) -> bytes:
    """For ``bytes.translate``: one bit of each byte."""
    return bytes(value >> bit & 1 for value in range(256))


def sampled_runs(pieces: Iterable[bytes], period: Fraction) -> Iterator[Run]:
    """Find the changes in pieces that have a byte of levels for every sample."""
    numerator, denominator = period.as_integer_ratio()
    count, last, steady = 0, b"", b""
    for piece in pieces:
        if piece != steady:
            starts, levels = stretches(piece, count)
            skip = levels[:1] == last
            yield [at * numerator // denominator for at in starts[skip:]], levels[skip:]
            last = levels[-1:]
            steady = last * len(piece)
        count += len(piece)
    if count:
        yield [count * numerator // denominator], last


def batched(changes: Iterable[Change]) -> Iterator[Run]:
    """Group changes into runs. If several have the same time, only the last counts."""
    settled = _settled(changes)
    while batch := list(islice(settled, RUN_LENGTH)):
        times, levels = zip(*batch, strict=True)
        yield times, bytes(levels)


def _settled(changes: Iterable[Change]) -> Iterator[Change]:
    held, reported = None, None
    for change in changes:
        if held and change[0] != held[0] and held[1] != reported:
            yield held
            reported = held[1]
        held = change
    if held:
        yield held
