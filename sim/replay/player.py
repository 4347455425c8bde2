"""Playing a capture into the stand-in, and comparing it with the chip that was recorded."""

import math
from array import array
from bisect import bisect_left
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise, takewhile
from operator import itemgetter

from gammabuf.spec.chips import BASE_ADDRESS
from gammabuf.spec.i2c import GENERAL_CALL
from gammabuf.traffic.capture.edges import stretches
from gammabuf.traffic.capture.reader import Capture
from gammabuf.traffic.decoder import Byte, Decoder
from gammabuf.traffic.log import Log
from gammabuf.traffic.messages import SeenMessage
from gammabuf.traffic.narrator import Narrator
from gammabuf.traffic.spikes import LONGEST_DELAY, next_sample

from ..bench import Bench
from ..device import picoseconds
from .ledger import Ledger

#: Bytes of a message that are kept for its description. No burst can use as many.
_MAX_BYTES = 256
#: Log entries that may wait for the description of a message that does not end.
_MAX_QUEUED = 10_000
#: Differences that are listed. All are counted.
_MAX_LISTED = 100
#: The order in the log of entries that have the same time.
_PIN, _MESSAGE, _DIFFERENCE, _OUTPUTS = range(4)
_LEAD_IN = picoseconds(2e-6)
#: The stand-in's answer lags SCL, so it is read this long after a rise. Even after the shortest
#: clock that its filters pass, that is after one answer and before the next.
_ANSWER_LAG = picoseconds(40e-9)
_BUS_BITS = bytes(levels & 3 for levels in range(256))
_PIN_BITS = bytes(levels >> 2 for levels in range(256))


@dataclass
class AddressCounts:
    """The messages to one address."""

    writes: int = 0
    reads: int = 0
    #: Those whose address is acknowledged in the capture.
    acknowledged: int = 0


@dataclass
class _Comparison:
    """How far the current message has been compared with what the stand-in does."""

    time: int
    #: The message as the stand-in received or answered it.
    seen: SeenMessage
    is_to_stand_in: bool
    is_listening: bool = True
    is_logged: bool = False


class _Level:
    """A signal's recent history, for the decoder, which lags. Ask for times in rising order."""

    def __init__(self, level: int) -> None:
        self.level = level
        self.changes: deque[tuple[int, int]] = deque()

    def at(self, time: int) -> int:
        while self.changes and self.changes[0][0] <= time:
            self.level = self.changes.popleft()[1]
        return self.level

    def peek(self, time: int) -> int:
        """As ``at``, but earlier times may still be asked for."""
        passed = list(takewhile(lambda change: change[0] <= time, self.changes))
        return passed[-1][1] if passed else self.level


class Replay:
    """The stand-in only listens: the recorded controller cannot react to what it does.

    Bits 0 and 1 of the capture's levels are SCL and SDA, and the next are ``pins``. The constructor
    brings the bench to the first levels. Times are picoseconds from the capture's start.
    """

    def __init__(self, bench: Bench, capture: Capture, pins: Sequence[str] = ()) -> None:
        self.acks = self.messages = self.differences = 0
        #: The time in seconds and the text of each of the first differences.
        self.first_differences: list[tuple[float, str]] = []
        #: Messages to the stand-in's own address.
        self.addressed = 0
        self.traffic: dict[int, AddressCounts] = {}
        #: Where the log and the stand-in disagree, once the replay has run.
        self.disagreements: list[str] = []
        self.bench, self.capture, self._pins = bench, capture, pins
        self._narrator = Narrator(bench.chip)
        self._message: _Comparison | None = None
        #: When the capture first lacked an ACK within a write, as it does once its bits slip.
        self._first_lost_ack: int | None = None
        #: Log entries, as text or new DAC values. A message is known only after its first effects,
        #: so they wait here to be sorted by time.
        self._queue: list[tuple[int, int, str | dict[str, int]]] = []

        _, levels = next(iter(capture))
        self._lead_in(levels)
        self._origin = bench.board.time_ps
        self.decoder = Decoder(
            levels & 3, self._take_byte, self._end_message, self._origin, self._holds_sda
        )
        self.ledger = Ledger(bench)
        self._pull, self._a0 = _Level(bench.board.pulling), _Level(bench.pins["a0"])
        bench.board.pull_watchers.append(self._pull_changed)
        bench.output_watchers.append(self._outputs_changed)

    def run(self, log: Log | None, on_progress: Callable[[float], None]) -> None:
        """``on_progress`` gets the number of changes played so far."""
        played = 0
        for times, levels in self.capture.runs:
            bus = levels.translate(_BUS_BITS)
            self._play(times, bus, levels.translate(_PIN_BITS))
            self.decoder.feed(zip(times, bus, strict=True))
            self._write_queue(log, before=self._settled_until(times[-1]))
            on_progress(played := played + len(levels))
        self.bench.settle()
        self.decoder.finish(self.capture.duration + _LEAD_IN)
        self._take_cut_byte()
        self._end_message(self.capture.duration)
        self._write_queue(log, before=math.inf)
        self.disagreements = list(self.ledger.disagreements())

    @property
    def lost_edges(self) -> float | None:
        """The time in seconds by which samples that are too far apart have lost an edge."""
        decoder, resolution = self.decoder, self.capture.resolution
        # SCL is high or low for only one sample, and not just in a stray pulse on a slow clock.
        is_coarse = any(
            min(mode.high, mode.low) < 1.5 * resolution and mode.eight_clocks / 8 < 8 * resolution
            for mode in (decoder.normal, decoder.high_speed)
        )
        times = [time for time in (decoder.out_of_step, self._first_lost_ack) if time is not None]
        return self._seconds(min(times)) if is_coarse and times else None

    def _take_cut_byte(self) -> None:
        """The capture may end after the stand-in has taken a byte, but before the ninth clock."""
        message, value = self._message, self.decoder.unanswered_byte
        if message and message.is_listening and not message.seen.read and value is not None:
            message.seen.add(value, acknowledged=self.bench.board.pulling)

    def _write_queue(self, log: Log | None, *, before: float) -> None:
        self._queue.sort(key=itemgetter(0, 1))
        count = bisect_left(self._queue, before, key=itemgetter(0))
        for time, _, entry in self._queue[:count]:
            if log and isinstance(entry, str):
                log.entry(self._seconds(time), entry)
            elif log and isinstance(entry, dict):
                log.change(self._seconds(time), entry)
        del self._queue[:count]

    def _seconds(self, time: int) -> float:
        """The time on the capture's own clock."""
        return (self.capture.start + time) / 1e12

    def _lead_in(self, levels: int) -> None:
        bench, board = self.bench, self.bench.board
        board.listen_only, bench.monitor.enabled = True, False
        # Move SDA while SCL is low, so that the first levels make no START or STOP.
        for line, level in ("scl", 0), ("sda", levels >> 1 & 1), ("scl", levels & 1):
            board.drive(line, level)
            board.advance(_LEAD_IN)
        for n, name in enumerate(self._pins, start=2):
            bench.set_pin(name, levels >> n & 1)
        bench.settle()
        # The samples' phase decides the fate of a pulse that is about as long as a filter. Starting
        # on a sample makes it depend on the capture alone, and not on the chip or its start-up.
        board.advance(next_sample(board.time_ps) - board.time_ps)

    def _play(self, times: Sequence[int], bus: bytes, pins: bytes) -> None:
        moments = array("q", map(self._origin.__add__, times))
        starts, _ = stretches(pins)
        for begin, end in pairwise([-1, *starts, len(bus)]):
            if begin >= 0:
                self._set_pins(times[begin], pins[begin])
            if run := bus[begin + 1 : end + 1]:
                self.bench.board.play(moments[begin + 1 : end + 1], run)

    def _set_pins(self, time: int, levels: int) -> None:
        for n, name in enumerate(self._pins):
            if (level := levels >> n & 1) != self.bench.pins[name]:
                self.bench.set_pin(name, level)
                self._queue.append(
                    (time, _PIN, f"{name.upper()} goes {'high' if level else 'low'}")
                )
                if name == "a0":
                    self._a0.changes.append((time, level))
                elif name == "bksel":
                    self.ledger.take_reload(time)

    def _pull_changed(self, time: int, pulling: bool) -> None:
        self._pull.changes.append((time - self._origin - _ANSWER_LAG, pulling))

    def _holds_sda(self, time: int) -> bool:
        """Once the capture has left the stand-in's message, the decoder follows the capture."""
        is_followed = self._message is None or self._message.is_listening
        return is_followed and bool(self._pull.peek(time))

    def _outputs_changed(self, seconds: float, values: dict[str, int]) -> None:
        self._queue.append((picoseconds(seconds) - self._origin, _OUTPUTS, values))
        self.ledger.take_outputs(values)

    def _settled_until(self, time: int) -> int:
        """The earliest time that a log entry which is still to come can have."""
        message = self._message
        if message and len(self._queue) > _MAX_QUEUED:
            self._describe(message)
        if message and message.seen.nack != 0 and not message.is_logged:
            return message.time
        self._a0.at(time - LONGEST_DELAY)
        return time - LONGEST_DELAY

    def _take_byte(self, byte: Byte) -> None:
        ours = 0x1FF  # the nine bits, with only the stand-in driving the bus
        if self._pull.changes or self._pull.level:
            ours -= sum(self._pull.at(clock) << 8 - n for n, clock in enumerate(byte.clocks))
        we_acknowledge = not ours & 1
        self.acks += we_acknowledge
        if byte.position == 0:
            self._begin_message(byte, we_acknowledge)
        message = self._message
        assert message is not None
        if message.is_listening:
            if message.seen.read and byte.position:
                self._compare_sent(message, byte, ours >> 1)
            else:
                self._compare_received(message, byte, we_acknowledge)

    def _begin_message(self, byte: Byte, we_acknowledge: bool) -> None:
        seen = SeenMessage(
            byte.value >> 1, bool(byte.value & 1), nack=None if we_acknowledge else 0
        )
        is_to_stand_in = seen.address == BASE_ADDRESS + self._a0.at(byte.time)
        self._message = _Comparison(byte.time, seen, is_to_stand_in)
        self.messages += 1
        self.addressed += is_to_stand_in
        if not byte.is_master_code:
            counts = self.traffic.setdefault(seen.address, AddressCounts())
            counts.reads += seen.read
            counts.writes += not seen.read
            counts.acknowledged += byte.acknowledged

    def _compare_sent(self, message: _Comparison, byte: Byte, value: int) -> None:
        if len(message.seen.data) < _MAX_BYTES:
            message.seen.add(value, acknowledged=byte.acknowledged)
        message.is_listening = byte.acknowledged
        if value != byte.value:
            self._differ(message, byte, f"sends {value:#04x}", f"has {byte.value:#04x}")

    def _compare_received(self, message: _Comparison, byte: Byte, we_acknowledge: bool) -> None:
        if byte.position and len(message.seen.data) < _MAX_BYTES:
            message.seen.add(byte.value, acknowledged=we_acknowledge)
        message.is_listening = we_acknowledge and (byte.acknowledged or not message.seen.read)
        if we_acknowledge and not byte.acknowledged:
            self._differ(message, byte, f"acknowledges {byte.value:#04x}", "does not")
            if byte.position:
                self._first_lost_ack = self._first_lost_ack or byte.time
        # At any other address, and in a general call, the ACK may be another part's.
        elif byte.acknowledged and not we_acknowledge and message.is_to_stand_in:
            self._differ(message, byte, f"refuses {byte.value:#04x}", "acknowledges it")

    def _differ(self, message: _Comparison, byte: Byte, ours: str, theirs: str) -> None:
        address = message.seen.address
        target = "a general call" if address == GENERAL_CALL else f"a message to {address:#04x}"
        text = f"byte {byte.position} of {target}: the stand-in {ours}, and the capture {theirs}"
        self.differences += 1
        if self.differences <= _MAX_LISTED:
            self.first_differences.append((self._seconds(byte.time), text))
        self._queue.append((byte.time, _DIFFERENCE, f"DIFFERENCE: {text}"))

    def _end_message(self, time: int) -> None:
        message, self._message = self._message, None
        if message is None:
            return
        self._describe(message)
        self.ledger.take_message(message.seen, message.time, time)

    def _describe(self, message: _Comparison) -> None:
        """Queue the message's log entry, once, if the stand-in acknowledged its address."""
        if message.seen.nack != 0 and not message.is_logged:
            message.is_logged = True
            self._queue.append((message.time, _MESSAGE, self._narrator.explain(message.seen)))
