"""``gammabuf replay``: play a logic-analyser capture into the stand-in."""

import argparse
import json
import sys
from collections.abc import Iterator
from pathlib import Path

from gammabuf.host import write_table
from gammabuf.host.image import OtpImage
from gammabuf.host.settings import FILE
from gammabuf.host.system.files import check_writable
from gammabuf.host.system.progress import progress
from gammabuf.sim import Bench, FlashModel
from gammabuf.sim.replay.player import Replay
from gammabuf.sim.replay.report import Report
from gammabuf.spec import CHIPS, Chip, GammabufError, InputError
from gammabuf.traffic.capture import read_capture
from gammabuf.traffic.log import Log

from . import options
from .helptext import describe

_PINS = sorted({pin for chip in CHIPS.values() for pin in chip.pins})
_LEVELS = {"low": 0, "high": 1}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    describe(
        parser,
        "CAPTURE --chip CHIP [options]",
        "Play a recording of a display's I2C bus into the simulated stand-in. The report says "
        "what the host wrote, where the stand-in would answer differently from the recorded chip, "
        "and whether the bus is within the stand-in's timing.",
        "boot.vcd --chip {chip} -o written.csv",
    )
    parser.add_argument(
        "capture",
        type=Path,
        metavar="CAPTURE",
        help="a logic analyser's or oscilloscope's file: .sr, .dsl, .vcd or .csv",
    )
    options.add_chip(parser)
    flags = parser.add_argument_group("the capture's channels")
    for line in ("SCL", "SDA"):
        flags.add_argument(
            f"--{line.lower()}",
            default=line,
            metavar="CHANNEL",
            help=f"the name or number of the channel that recorded {line} (default: {line})",
        )
    for pin in _PINS:
        flags.add_argument(
            f"--{pin}",
            metavar="CHANNEL",
            help=f"the channel that recorded the {pin.upper()} pin, or low or high if the pin is "
            "tied (default: low)",
        )
    flags.add_argument(
        "--threshold",
        type=options.volts,
        metavar="VOLTS",
        help="for a capture in volts, the level between low and high (default: midway between "
        "each channel's two levels)",
    )
    parser.add_argument(
        "--otp",
        type=Path,
        metavar="IMAGE",
        help="start with the old chip's stored codes, from this OTP image (default: start blank)",
    )
    parser.add_argument(
        "-o",
        "--save-table",
        type=Path,
        metavar="FILE",
        help="save the last code that the host wrote to each channel, latched or not, as a table. "
        "Channels that it never wrote are left out",
    )
    parser.add_argument("--json", action="store_true", help="print the report as one JSON object")
    options.add_engine(parser, has_model=False)
    parser.set_defaults(image_path=lambda args: args.otp, ignores=_for_other_commands)


def _for_other_commands(args: argparse.Namespace) -> Iterator[str]:
    """The model has no pins to play a capture into."""
    if args.saved.get("engine") == "model":
        yield "engine"


def run(args: argparse.Namespace) -> int:
    chip = options.chip(args)
    tied, recorded = _pins(args, chip)
    channels = {"scl": args.scl, "sda": args.sda} | recorded
    check_writable([args.save_table], inputs=[args.capture, args.otp])
    image = OtpImage.load(args.otp, chip).to_bytes() if args.otp else None
    with progress("Reading", 1) as advance:
        capture = read_capture(
            args.capture, channels, threshold=args.threshold, on_progress=advance
        )
    if args.threshold is not None and not capture.thresholds:
        _note("--threshold has no effect, since the capture has levels and no volts")

    with Bench(chip, engine=options.engine(args), flash=FlashModel(image)) as bench:
        for name, level in tied.items():
            bench.set_pin(name, level)
        bench.settle()
        replay = Replay(bench, capture, list(recorded))
        with progress("Replaying", capture.count) as advance:
            replay.run(None if args.json else Log(sys.stdout, bench.stage, bench.outputs), advance)
        report = Report(replay, channels)
        if args.json:
            print(json.dumps(report.as_json()))
        else:
            report.write(sys.stdout)
    if not replay.messages:
        _note("no message was found; are SCL and SDA the right way round?")
    if replay.lost_edges is not None:
        _note(
            f"the capture has lost edges by {replay.lost_edges * 1e3:.4f} ms, so the bytes after "
            "that may be wrong; sample faster, or export the times with more digits"
        )
    if replay.disagreements:
        raise GammabufError(
            f"the log disagrees with the stand-in: {'; '.join(replay.disagreements)}. "
            "The bus can be read in two ways, as when a pulse is at the very limit of the timing. "
            "Trust only the outputs; no table was saved"
        )
    if args.save_table:
        _save_table(args.save_table, replay, report)
    return 0


def _save_table(path: Path, replay: Replay, report: Report) -> None:
    written, names = replay.ledger.written, replay.bench.chip.channel_names
    if not written:
        raise GammabufError(f"the host wrote no code to the stand-in, so {path} was not saved")
    if replay.lost_edges is not None:
        raise GammabufError(f"the capture is too coarse for this bus, so {path} was not saved")
    replaced = ", ".join(replay.ledger.replaced)
    if replaced and report.breaks_timing:
        raise GammabufError(
            f"stored codes replaced those written to {replaced}, and on a bus that is outside the "
            f"stand-in's timing a stray pulse may have caused that, so {path} was not saved"
        )
    write_table(path, {name: written[name] for name in names if name in written})
    _note(f"saved {len(written)} of the {len(names)} channels in {path}")
    if rewritten := ", ".join(replay.ledger.rewritten):
        _note(f"the host wrote several codes to {rewritten}; the table has the last")
    if replaced:
        _note(f"stored codes later replaced those written to {replaced}; the table has the written")
    if replay.decoder.out_of_step is not None:
        _note("some clocks made no whole byte, so the capture may lack part of the traffic")
    if report.breaks_timing:
        _note("the bus is outside the stand-in's timing, so the host may have meant other codes")


def _note(text: str) -> None:
    print(f"gammabuf: {text}", file=sys.stderr)


def _pins(args: argparse.Namespace, chip: Chip) -> tuple[dict[str, int], dict[str, str]]:
    """The pins that are tied to a level, and the pins that follow a channel of the capture."""
    given = {pin: getattr(args, pin) for pin in _PINS if getattr(args, pin) is not None}
    if absent := [pin for pin in given if pin not in chip.pins]:
        raise InputError(f"the {chip.title} has no {absent[0].upper()} pin")
    for pin, name in given.items():
        if name in ("0", "1") and pin not in args.typed:
            raise InputError(
                f"{FILE}: {pin} = {name} is a level for `sim`, but a channel for `replay`; write "
                f'"low" or "high" there, or give --{pin} {name} if you mean the channel'
            )
    tied = {pin: _LEVELS[name.lower()] for pin, name in given.items() if name.lower() in _LEVELS}
    return tied, {pin: name for pin, name in given.items() if pin not in tied}
