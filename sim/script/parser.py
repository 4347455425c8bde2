"""Reading a script, and checking all of it before any of it runs. See docs/scripts.md."""

import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from gammabuf.host.system.text import read_text
from gammabuf.spec import BUS_MODES, CHIPS, Chip, InputError, Read
from gammabuf.spec.chips import BASE_ADDRESS, CODES, get_chip
from gammabuf.spec.errors import alternatives, quoted
from gammabuf.spec.i2c import FAST, Message
from gammabuf.traffic.recorder import MAX_BUSY_TIME, MAX_BYTES, MAX_LINES, MAX_TIME, PIN_TIME

from . import steps
from .i2ctransfer import MESSAGE, parse_messages, parse_number, without_options
from .smbus import parse_i2cget, parse_i2cset

#: Characters in a step, with its continuation lines. The longest message takes a third of it.
MAX_STEP = 1 << 20
#: Seconds that a power cycle counts towards the limits, however long it really takes.
_POWER_CYCLE_TIME = 5e-3
#: Parsed lines that are cached. A long script is usually generated, and repeats itself.
_CACHE_SIZE = 10_000

_CHIP_MARK = re.compile(r"^[^\S\n]*#[^\S\n]*chip:[^\S\n]*(\w+)[^\S\n]*$", re.I | re.M)
_PROMPT = re.compile(r"\s*(?:\$|[\w.-]+@[\w.-]+:\S* ?[$#])[^\S\n]")
_TOOL = re.compile(
    r"(?:sudo (?>(?:-\S+ )*))?(?:busybox )?(?:\S*/)?i2c(transfer|set|get)(?: |$|(?=;))"
)
_QUANTITY = re.compile(r"([0-9]{1,20}(?:\.[0-9]{0,20})?|\.[0-9]{1,20})(e[+-]?[0-9]{1,2})? ?(\D*)")
_TIME_UNITS = {"ns": 1e9, "us": 1e6, "µs": 1e6, "μs": 1e6, "ms": 1e3, "s": 1.0}
_FREQUENCY_UNITS = {"": 1.0, "k": 1e3, "m": 1e6}
_LEVELS = {"0": 0, "low": 0, "1": 1, "high": 1}

#: A line's actions, their busy and waiting time, and the speed and the address after them.
_ParsedLine = tuple[tuple[steps.Request, ...], tuple[float, float], float, int]


@dataclass(frozen=True)
class Script:
    """Steps that are valid for ``chip``. ``name`` stands for the script in messages."""

    name: str
    chip: Chip
    steps: tuple[steps.Step, ...]
    #: The chip that its ``# chip:`` comment names.
    written_for: Chip | None = None


def read_script(
    path: str | PathLike[str], chip: Chip | str | None = None, *, a0: int = 0
) -> Script:
    """Without ``chip``, the script must name its own in a ``# chip:`` comment."""
    return parse_script(read_text(Path(path), MAX_BYTES, "a script"), chip, name=str(path), a0=a0)


def parse_script(
    text: str, chip: Chip | str | None = None, *, name: str = "<script>", a0: int = 0
) -> Script:
    """Raises ``InputError`` for the first wrong line, or the first that is past a limit.

    ``a0`` is that pin's first level.
    """
    mark = _CHIP_MARK.search(text)
    written_for = CHIPS.get(mark[1].lower()) if mark else None
    chip = written_for if chip is None else get_chip(chip)
    if chip is None:
        raise InputError(f"{name}: no chip is named; give --chip {alternatives(CHIPS)}")
    if text.count("\n") > MAX_LINES:
        raise InputError(f"{name}: too large: a script has at most {MAX_LINES} lines")
    parser, parsed = _Parser(chip, a0), []
    for line, source in _lines(text):
        try:
            parsed.append((line, source, parser.actions(source)))
        except InputError as error:
            raise InputError(f"{name}:{line}: {error}") from None
    made = (steps.Step(line, source, each) for line, source, actions in parsed for each in actions)
    return Script(name, chip, tuple(made), written_for)


def _lines(text: str) -> Iterator[tuple[int, str]]:
    """Each step's first line number and its text, with single spaces and no comment."""
    parts: list[str] = []
    first = 0
    for number, line in enumerate(io.StringIO(text + "\n\n"), start=1):
        part, is_continued = _cleaned(line)
        if not parts and not is_continued:
            if part:
                yield number, part
            continue
        first = first if parts else number
        if part:
            parts.append(part)
        if not is_continued:
            yield first, " ".join(parts)
            parts = []


def _cleaned(line: str) -> tuple[str, bool]:
    """A line's part of a step, and whether the next line continues it."""
    if ("$" in line or "#" in line) and (prompt := _PROMPT.match(line)):
        line = line[prompt.end() :]
    source = line.partition("#")[0].rstrip()
    part = source.removesuffix("\\")
    return part.strip() if len(part) > MAX_STEP else " ".join(part.split()), part != source


class _Parser:
    """Follows the speed, A0 and the time, since later lines are checked against them."""

    def __init__(self, chip: Chip, a0: int) -> None:
        self._chip = chip
        self._frequency = FAST.max_frequency
        self._address = BASE_ADDRESS + a0
        self._has_transfer = False
        self._waiting_time = 0.0
        self._busy_time = 0.0
        #: The busy and the waiting time of the line that is being read.
        self._cost = 0.0, 0.0
        self._cache: dict[tuple[str, float, int], _ParsedLine] = {}

    def actions(self, source: str) -> tuple[steps.Request, ...]:
        key = source, self._frequency, self._address
        if cached := self._cache.get(key):
            actions, cost, self._frequency, self._address = cached
            self._count_time(*cost)
            return actions
        self._cost = 0.0, 0.0
        actions = self._parsed(source)
        if len(self._cache) < _CACHE_SIZE:
            self._cache[key] = actions, self._cost, self._frequency, self._address
        return actions

    def _parsed(self, source: str) -> tuple[steps.Request, ...]:
        if len(source) > MAX_STEP:
            raise InputError(f"too long: a step has at most {MAX_STEP} characters")
        text = source.lower()
        if MESSAGE.match(text):
            return (self._transfer(text),)
        if "i2c" in text and _TOOL.match(text):
            commands = filter(None, map(str.strip, text.split(";")))
            return tuple(action for command in commands for action in self._command(command))
        return (self._keyword(text),)

    def _command(self, text: str) -> Iterator[steps.Request]:
        tool = _TOOL.match(text)
        if not tool:
            raise InputError(
                f"only i2ctransfer, i2cset or i2cget may follow a ;, not {quoted(text)}"
            )
        arguments = text[tool.end() :]
        if tool[1] == "transfer":
            yield self._transfer(without_options(arguments))
            return
        for action in parse_i2cset(arguments) if tool[1] == "set" else parse_i2cget(arguments):
            made = (
                action.transfer(action.value) if isinstance(action, steps.MaskedWrite) else action
            )
            self._checked(made.messages)
            yield action

    def _keyword(self, text: str) -> steps.Request:
        keyword, _, rest = text.partition(" ")
        match keyword:
            case "speed":
                return self._speed(rest)
            case "pin":
                return self._pin(rest)
            case "wait":
                return self._wait(rest)
            case "expect":
                return self._expect(rest)
            case "power-cycle" | "outputs" if rest:
                raise InputError(f"{keyword} stands alone, but {quoted(rest)} follows it")
            case "power-cycle":
                self._count_time(busy=_POWER_CYCLE_TIME)
                return steps.PowerCycle()
            case "outputs":
                return steps.Outputs()
        raise InputError(
            f"unknown step {quoted(keyword)}; a step is a transfer such as w1@0x74 0x00 r2, "
            "an i2cset or i2cget line, or speed, pin, wait, power-cycle, outputs or expect"
        )

    def _count_time(self, busy: float = 0.0, waiting: float = 0.0) -> None:
        self._cost = self._cost[0] + busy, self._cost[1] + waiting
        self._busy_time += busy
        self._waiting_time += waiting
        if self._busy_time > MAX_BUSY_TIME:
            raise InputError(
                f"too much simulated time: the limit for transfers, pin changes and power cycles "
                f"is {MAX_BUSY_TIME:g} s, and this line takes them to {self._busy_time:.7g} s"
            )
        if (total := self._busy_time + self._waiting_time) > MAX_TIME:
            raise InputError(
                f"too much simulated time: the limit is {MAX_TIME:g} s, "
                f"and this line takes the script to {total:.10g} s"
            )

    def _transfer(self, text: str) -> steps.Transfer:
        return steps.Transfer(self._checked(parse_messages(text.split())))

    def _checked(self, transfer: Iterable[Message]) -> tuple[Message, ...]:
        if self._frequency > FAST.max_frequency:
            self._count_time(busy=10 / FAST.max_frequency)  # the master code
        messages = []
        for message in transfer:
            length = message.length if isinstance(message, Read) else len(message.data)
            if not length and isinstance(message, Read) and message.address == self._address:
                raise InputError(
                    "a read of 0 bytes cannot end, since the chip then holds SDA low; "
                    "probe with w0 or r1"
                )
            self._count_time(busy=(9 * (1 + length) + 2) / self._frequency)
            messages.append(message)
        self._has_transfer = True
        return tuple(messages)

    def _speed(self, text: str) -> steps.Speed:
        number, unit = _quantity(text.removesuffix("hz"))
        frequency = round(number * _FREQUENCY_UNITS.get(unit.strip(), 0.0))
        if not any(mode.max_frequency == frequency for mode in BUS_MODES):
            raise InputError(f"the speed must be 100k, 400k, 1.7M or 3.4M, not {quoted(text)}")
        self._frequency = frequency
        return steps.Speed(frequency)

    def _wait(self, text: str) -> steps.Wait:
        number, unit = _quantity(text)
        if unit not in _TIME_UNITS and (number, unit) != (0, ""):
            raise InputError(
                f"a wait is a number, 0 or more, and ns, us, ms or s, as in 750us, "
                f"not {quoted(text)}"
            )
        seconds = number / _TIME_UNITS.get(unit, 1.0)
        self._count_time(waiting=seconds)
        return steps.Wait(seconds)

    def _pin(self, text: str) -> steps.Pin:
        name, _, level = text.partition(" ")
        if name not in self._chip.pins:
            raise InputError(
                f"the {self._chip.title} has no pin {quoted(name)}; "
                f"it has {' and '.join(self._chip.pins)}"
            )
        if level not in _LEVELS:
            raise InputError(f"a pin's level must be 0 or 1, not {quoted(level)}")
        if name == "a0":
            self._address = BASE_ADDRESS + _LEVELS[level]
        self._count_time(busy=PIN_TIME)
        return steps.Pin(name, _LEVELS[level])

    def _expect(self, text: str) -> steps.Request:
        if not text:
            raise InputError("expect needs bytes, ack, nack, or codes such as OUT1=0x123")
        if "=" in text:
            return self._expect_outputs(text)
        action: steps.Request
        if text in ("ack", "nack"):
            action = steps.ExpectAck(text == "ack")
        elif text[0].isdigit():
            action = steps.ExpectData(bytes(parse_number(w, "a byte", 0xFF) for w in text.split()))
        else:
            raise InputError(
                f"expect takes bytes, ack, nack, or codes such as OUT1=0x123, not {quoted(text)}"
            )
        if not self._has_transfer:
            raise InputError("this checks the last transfer, but none comes before it")
        return action

    def _expect_outputs(self, text: str) -> steps.ExpectOutputs:
        codes: dict[str, int] = {}
        for word in re.sub(" ?= ?", "=", text).split():
            name, equals, code = word.partition("=")
            name = name.upper()
            if not equals:
                raise InputError(f"{quoted(word)} is not a channel and its code, as in OUT1=0x123")
            if name not in self._chip.channel_names:
                raise self._chip.unknown_channel(name)
            if name in codes:
                raise InputError(f"{name} is named twice")
            codes[name] = parse_number(code, "a code", CODES - 1)
        return steps.ExpectOutputs(codes)


def _quantity(text: str) -> tuple[float, str]:
    """A number and the unit after it. The unit is "?" if this is no quantity at all."""
    quantity = _QUANTITY.fullmatch(text)
    return (float(quantity[1] + (quantity[2] or "")), quantity[3]) if quantity else (0.0, "?")
