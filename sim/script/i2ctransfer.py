"""The message syntax of ``i2ctransfer``, from i2c-tools. The caller adds the line to an error."""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import cache, lru_cache

from gammabuf.spec import InputError, Read, Write
from gammabuf.spec.errors import quoted
from gammabuf.spec.i2c import Message

MAX_LENGTH = 0xFFFF

_NUMBER = re.compile(r"(0x[0-9a-f]{1,20})|(0[0-7]{0,20})|([1-9][0-9]{0,20})")
_DESCRIPTION = re.compile(r"([rw])([^@]+)(?:@(.*))?")
# Up to the first message. The bus is a number or a name, in quotes if it has spaces.
_BEFORE_MESSAGES = re.compile(
    r"""(?P<flags>(?>(?:-\S+ )*))(?P<bus>"[^"]*"|'[^']*'|\S*)(?P<more>(?>(?: -\S+)*))"""
)
_PLAIN_BYTES = {f"{byte:{form}}": byte for byte in range(256) for form in ("d", "#x", "#04x")}
#: How a message begins.
MESSAGE = re.compile(r"[rw][0-9?]")


def _pseudo_random(byte: int) -> int:
    """The sequence behind the ``p`` suffix: XOR with 27, add 13, rotate left."""
    mixed = ((byte ^ 27) + 13) % 256
    return mixed * 2 % 256 + mixed // 128


_SUFFIXES: dict[str, Callable[[int], int]] = {
    "=": lambda byte: byte,
    "+": lambda byte: (byte + 1) % 256,
    "-": lambda byte: (byte - 1) % 256,
    "p": _pseudo_random,
}


@lru_cache(maxsize=4096)
def parse_number(word: str, what: str, top: int) -> int:
    """A number from 0 to ``top``, written as in C. ``what`` has its article: "a byte"."""
    value = _number(word, what)
    if value > top:
        raise InputError(f"{what} must be 0 to {top} ({top:#x}), not {word}")
    return value


def parse_address(word: str) -> int:
    what = "a 7-bit address"
    if 0x7F < (value := _number(word, what)) <= 0xFF:
        raise InputError(
            f"{what} must be 0 to 127 (0x7f), not {word}; with the read/write bit taken off, "
            f"that is {value >> 1:#04x} as a 7-bit address"
        )
    return parse_number(word, what, 0x7F)


def _number(word: str, what: str) -> int:
    number = _NUMBER.fullmatch(word)
    if not number:
        if re.fullmatch("0[0-9]+", word):
            hint = "a leading 0 means octal"
        else:
            hint = "write it in decimal, or in hexadecimal after 0x"
        raise InputError(f"{quoted(word)} is not {what}; {hint}")
    return int(word, 16 if number[1] else 8 if number[2] else 10)


def without_options(arguments: str) -> str:
    """The messages of a pasted ``i2ctransfer`` line. Its flags and its bus change nothing here."""
    command = _BEFORE_MESSAGES.match(arguments)
    assert command is not None
    for flag in (command["flags"] + command["more"]).split():
        if not re.fullmatch("-[fyva]+|--", flag):
            raise InputError(f"i2ctransfer takes -f, -y, -v and -a, not {quoted(flag)}")
    if MESSAGE.match(command["bus"]) and "@" in command["bus"]:
        raise InputError(f"i2ctransfer needs a bus before {quoted(command['bus'])}")
    if not (messages := command.string[command.end() :].strip()):
        raise InputError("i2ctransfer needs a bus and a message, as in i2ctransfer -y 1 r2@0x74")
    return messages


def parse_messages(words: Sequence[str]) -> Iterator[Message]:
    """The messages of one transfer, from its words in lower case."""
    address, previous, at = None, "", 0
    while at < len(words):
        word = words[at]
        at += 1
        description = _description(word)
        if not description:
            if previous and word[0].isdigit():
                raise InputError(f"{quoted(word)} is one byte more than {previous} takes")
            raise InputError(f"{quoted(word)} is not a message such as w1@0x74 or r2")
        direction, length, own_address = description
        if own_address is not None:
            address = own_address
        elif address is None:
            raise InputError(f"the first message needs an address, as in {word}@0x74")
        previous = word

        if direction == "r":
            yield Read(address, length)
            continue
        data = bytearray(_plain_bytes(words, at, length))
        at += len(data)
        while len(data) < length:
            if at == len(words) or words[at][0] in "rw":
                unit = "bytes" if length > 1 else "byte"
                raise InputError(f"{word} needs {length} {unit}, not {len(data)}")
            data += _bytes(words[at], length - len(data))
            at += 1
        yield Write(address, bytes(data))


@lru_cache(maxsize=4096)
def _description(word: str) -> tuple[str, int, int | None] | None:
    """A message's direction, its length, and its address if it has one."""
    description = _DESCRIPTION.fullmatch(word)
    if not description:
        return None
    direction, length, address = description.groups()
    if length == "?":
        raise InputError(f"{quoted(word)} is an SMBus block read, which these chips lack")
    size = parse_number(length, "a length", MAX_LENGTH)
    return direction, size, None if address is None else parse_address(address)


def _plain_bytes(words: Sequence[str], start: int, most: int) -> Iterator[int]:
    """A fast path, which stops at the first word that is not a plain decimal or hex byte."""
    for at in range(start, min(start + most, len(words))):
        if (byte := _PLAIN_BYTES.get(words[at])) is None:
            return
        yield byte


def _bytes(word: str, missing: int) -> bytes:
    """One byte, or the ``missing`` rest of the message if the word has a suffix such as ``=``."""
    if word[-1] not in _SUFFIXES or len(word) == 1:
        return bytes([parse_number(word, "a byte", 0xFF)])
    cycle = _cycle(parse_number(word[:-1], "a byte", 0xFF), word[-1])
    return (cycle * (missing // len(cycle) + 1))[:missing]


@cache
def _cycle(first: int, suffix: str) -> bytes:
    # Each suffix permutes the bytes, so its sequence comes back to where it began.
    cycle = [first]
    while (following := _SUFFIXES[suffix](cycle[-1])) != first:
        cycle.append(following)
    return bytes(cycle)
