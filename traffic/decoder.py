"""Decoding a recorded I2C bus into bytes, and measuring its timing. Times are picoseconds."""

from collections.abc import Callable, Iterable, Sequence
from math import inf
from typing import NamedTuple

from gammabuf.spec.i2c import FAST, FAST_PLUS, HS_400PF, MASTER_CODE, BusMode
from gammabuf.spec.standin import LONG_START_HOLD, MIDDLE_START_HOLD

from .capture.edges import Change
from .spikes import SCL, LineFilter
from .timing import Extremes, picoseconds


def _sda_hold(mode: BusMode) -> int:
    """A mode's SDA hold time: midway between SCL's slowest fall and the shortest START hold."""
    return picoseconds((mode.scl_fall + mode.start_hold) / 2)


#: SDA that falls less than this before SCL has fallen with it, and is never a START.
_SKEW = picoseconds(FAST.spike)
_MIDDLE_START_HOLD, _MAX_SDA_HOLD = picoseconds(MIDDLE_START_HOLD), picoseconds(LONG_START_HOLD)
#: The SDA hold time as a share of the START hold. In both Fast modes it is about that midway.
_SDA_HOLD_SHARE = 0.72
_MIDDLE_SDA_HOLD = picoseconds((FAST.scl_fall + MIDDLE_START_HOLD) / 2)
#: Eight clocks that take less than this are faster than Fast-mode, however coarse the samples.
_FAST_PLUS_BYTE = picoseconds(0.8 * 8 / FAST.max_frequency)


def _sda_hold_after(start_hold: int) -> int:
    least = _MIDDLE_SDA_HOLD if start_hold >= _MIDDLE_START_HOLD else 0
    return min(_MAX_SDA_HOLD, max(least, round(_SDA_HOLD_SHARE * start_hold)))


class Byte(NamedTuple):
    #: In its message, counting the address as 0.
    position: int
    value: int
    acknowledged: bool
    #: When SCL rose, for each of its nine bits.
    clocks: Sequence[int]

    @property
    def time(self) -> int:
        return self.clocks[-1]

    @property
    def is_master_code(self) -> bool:
        return self.position == 0 and self.value >> 3 == MASTER_CODE >> 3


class Decoder:
    """Filters spikes, and gives SDA the internal hold time that UM10204 asks of a target.

    A change of SDA while SCL is high is a START or STOP, unless SCL falls within the SDA hold time:
    then it is early data. The SDA hold time follows the host's START hold and its clock's speed.
    On an idle bus, a fall of SDA is always a START. So is one within the hold time if the next bit
    is a 1, since data changes only once a clock.

    ``on_end`` gets the time of each START and STOP. ``origin`` is as for ``LineFilter``.
    ``is_held`` says whether the stand-in pulls SDA low at a time, and so sees no START or STOP.
    """

    def __init__(
        self,
        levels: int,
        on_byte: Callable[[Byte], None],
        on_end: Callable[[int], None],
        origin: int = 0,
        is_held: Callable[[int], bool] = lambda time: False,
    ) -> None:
        #: The worst times so far, outside Hs-mode and in it.
        self.normal, self.high_speed = Extremes(), Extremes()
        #: When the clocks first failed to make whole bytes after a START, as when an edge is lost.
        self.out_of_step: int | None = None
        self._on_byte, self._on_end, self._is_held = on_byte, on_end, is_held
        self.filter = LineFilter(levels & 3, self._edge, origin)
        self._scl, self._sda = levels & 1, levels >> 1 & 1
        #: Changes of SDA while SCL is high, which may yet be data: the time, and the new level.
        self._moves: list[tuple[int, int]] = []
        self._extremes, self._sda_hold = self.normal, _MAX_SDA_HOLD
        self._position: int | None = None
        self._bits, self._clocks = 0, list[int]()
        # When SCL last rose and fell, SDA moved, and a START and a STOP came. ``None``: not timed.
        self._rose: int | None = None
        self._fell = 0
        self._moved: int | None = None
        self._started: int | None = None
        self._stopped: int | None = None
        #: The time and level of SDA's first change within the hold time before SCL's last fall.
        self._early: tuple[int, int] | None = None
        self._is_first_start = self._is_repeated = False
        #: The hold time of the last START, and the longest of this transfer.
        self._start_hold = self._longest_start_hold = 0

    @property
    def unanswered_byte(self) -> int | None:
        """A byte whose ninth clock has yet to rise. A target has already acted on it."""
        return self._bits if len(self._clocks) == 8 and not self._scl else None

    def feed(self, changes: Iterable[Change]) -> None:
        self.filter.feed(changes)

    def finish(self, time: int) -> None:
        """The last levels stay until ``time``. A message may be left open."""
        self.filter.finish()
        self._take_conditions(time - self._sda_hold)

    def _edge(self, line: int, time: int) -> None:
        if line == SCL:
            self._scl ^= 1
            if self._scl:
                self._rise(time)
            else:
                self._fall(time)
            return
        self._sda ^= 1
        if not self._scl:
            self._moved = time
        elif not self._is_held(time):
            self._take_conditions(time - _MAX_SDA_HOLD)
            self._moves.append((time, self._sda))
            if self._sda:  # Unless SCL falls first, this is a STOP, which ends Hs-mode.
                until = self.filter.high_speed_until
                self.filter.high_speed_until = min(until, time + self._sda_hold)

    def _rise(self, time: int) -> None:
        if self._position is None:
            if self._moved is not None:  # Data, but no START.
                self.out_of_step = self.out_of_step or time
            self._moved = None
            return
        if self._early:
            self._settle_early(*self._early)
        extremes, self._rose = self._extremes, time
        if time - self._fell < extremes.low:
            extremes.low = time - self._fell
        if self._moved is not None:
            extremes.data_setup = min(extremes.data_setup, time - self._moved)
            self._moved = None
        self._bits = self._bits << 1 | self._sda
        self._clocks.append(time)
        if len(self._clocks) == 9:
            self._take_byte(Byte(self._position, self._bits >> 1, not self._sda, self._clocks))

    def _fall(self, time: int) -> None:
        if self._moves or self._is_first_start:
            self._settle_moves(time)
        extremes, self._fell = self._extremes, time
        self.filter.high_speed_until = inf if extremes is self.high_speed else -inf
        if self._started is not None:
            self._take_start_hold(time - self._started)
        elif self._rose is not None and time - self._rose < extremes.high:
            extremes.high = time - self._rose

    def _settle_moves(self, fall: int) -> None:
        self._take_conditions(fall - _MAX_SDA_HOLD)
        while self._moves and (
            self._position is None or self._moves[0][0] < fall - self._sda_hold_at(fall)
        ):
            self._take_condition(*self._moves.pop(0))
        if self._is_first_start and self._started is not None:
            self._longest_start_hold = fall - self._started
        self._sda_hold, self._is_first_start = self._sda_hold_at(fall), False
        if self._moves:
            self._early = self._moves[0]
            self._moves.clear()

    def _settle_early(self, time: int, level: int) -> None:
        extremes, lead, self._early = self._extremes, self._fell - time, None
        if self._sda and not level and lead > _SKEW:
            self._take_condition(time, is_stop=False)
            self._take_start_hold(lead)
        elif self._longest_start_hold < _MIDDLE_START_HOLD and extremes is self.normal:
            extremes.early_data_after_short_start = max(extremes.early_data_after_short_start, lead)
        else:
            extremes.early_data = max(extremes.early_data, lead)

    def _take_start_hold(self, hold: int) -> None:
        self._started, self._start_hold = None, hold
        self._extremes.start_hold = min(self._extremes.start_hold, hold)
        if hold > self._longest_start_hold and self._extremes is self.normal:
            self._longest_start_hold, self._sda_hold = hold, _sda_hold_after(hold)

    def _sda_hold_at(self, fall: int) -> int:
        if self._is_first_start and self._started is not None:
            return _sda_hold_after(fall - self._started)
        return self._sda_hold

    def _take_conditions(self, before: int) -> None:
        while self._moves and self._moves[0][0] < before:
            self._take_condition(*self._moves.pop(0))

    def _take_condition(self, time: int, is_stop: int) -> None:
        extremes = self._extremes
        setup = None if self._rose is None else time - self._rose
        if self._position and len(self._clocks) != 1:  # A START or STOP has one clock of its own.
            self.out_of_step = self.out_of_step or time
        self._on_end(time)
        self._bits, self._clocks = 0, []
        if is_stop:
            if setup is not None:
                extremes.stop_setup = min(extremes.stop_setup, setup)
            self._stopped = None if self._position is None else time
            self._position = self._rose = self._started = None
            self._extremes = self.normal
            return
        if setup is not None:
            extremes.start_setup = min(extremes.start_setup, setup)
        elif self._stopped is not None:
            extremes.bus_free = min(extremes.bus_free, time - self._stopped)
        self._is_first_start, self._is_repeated = self._position is None, self._position is not None
        self._position, self._started = 0, time

    def _take_byte(self, byte: Byte) -> None:
        self._bits, self._clocks, self._position = 0, [], byte.position + 1
        eight_clocks = byte.time - byte.clocks[0]
        extremes = self._extremes
        extremes.eight_clocks = min(extremes.eight_clocks, eight_clocks)
        # A short repeated START before a 0 bit looks like early data, so its hold is reported.
        is_in_doubt = byte.position == 0 and byte.value < 0x80 and self._is_repeated
        is_safe = self._longest_start_hold < (
            _MIDDLE_START_HOLD if self._start_hold < _MIDDLE_START_HOLD else _MAX_SDA_HOLD
        )
        if is_in_doubt and not is_safe and extremes is self.normal:
            extremes.hold_after_long_start = min(extremes.hold_after_long_start, self._start_hold)
        if eight_clocks < _FAST_PLUS_BYTE:
            self._sda_hold = min(self._sda_hold, _sda_hold(FAST_PLUS))
        self._on_byte(byte)
        if byte.is_master_code:
            self._extremes, self._sda_hold = self.high_speed, _sda_hold(HS_400PF)
