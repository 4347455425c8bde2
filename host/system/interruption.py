"""Stopping only where it is safe, and saying what state that left.

Inside ``holding_signals``, each signal that ends a program waits for ``allow_stop`` or for the end
of the block. Python runs handlers only in the main thread, so other threads need no holding.
"""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from types import FrameType
from typing import Any, NoReturn

from gammabuf.spec.errors import GammabufError

#: By name, since each system lacks some.
ENDING_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")
_SIGNALS = [getattr(signal, name) for name in ENDING_SIGNALS if hasattr(signal, name)]

#: Each signal that is being held back, with the handler that it would have gone to.
_held: dict[int, Callable[[int, FrameType | None], Any]] = {}


class Terminated(SystemExit):
    """A signal that would have killed the program at once. It exits as a shell would report it."""

    code: int


def _terminate(number: int, frame: FrameType | None) -> NoReturn:
    raise Terminated(128 + number)


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


@contextmanager
def raising_on_signals() -> Iterator[None]:
    """Turn each signal that would kill into ``Terminated``, so that clean-up runs."""
    with ExitStack() as stack:
        for number in _SIGNALS if _in_main_thread() else ():
            if signal.getsignal(number) == signal.SIG_DFL:
                stack.callback(signal.signal, number, signal.signal(number, _terminate))
        yield


@contextmanager
def holding_signals() -> Iterator[None]:
    """Blocks may nest. One that fails is stopping anyway, so its signals are dropped."""
    if not _in_main_thread() or any(isinstance(signal.getsignal(n), _Holder) for n in _SIGNALS):
        yield
        return
    _held.clear()
    with raising_on_signals(), ExitStack() as stack:
        for number in _SIGNALS:
            if callable(handler := signal.getsignal(number)):
                stack.callback(signal.signal, number, handler)
                signal.signal(number, _Holder(handler))
        yield
    allow_stop()


@contextmanager
def blocking_signals(*names: str) -> Iterator[None]:
    """The system itself keeps them from this thread until the block ends, where it can."""
    with ExitStack() as stack:
        if hasattr(signal, "pthread_sigmask"):
            before = signal.pthread_sigmask(signal.SIG_BLOCK, ())
            stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, before)
            numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
            signal.pthread_sigmask(signal.SIG_BLOCK, numbers)
        yield


class _Holder:
    def __init__(self, handler: Callable[[int, FrameType | None], Any]) -> None:
        self._handler = handler

    def __call__(self, number: int, frame: FrameType | None) -> None:
        _held[number] = self._handler


def allow_stop() -> None:
    """Act on the signals that were held back, which usually raises."""
    while _held and _in_main_thread():
        number, handler = _held.popitem()
        handler(number, None)


def run_process_tree(command: Sequence[str], folder: Path) -> tuple[int, str]:
    """The exit status and the output. If we are stopped, so is every process that it started."""
    with raising_on_signals(), ExitStack() as stack, ExitStack() as on_failure:
        with holding_signals():  # until we know which process to end
            process = subprocess.Popen(
                command,
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                encoding="utf-8",
                errors="replace",
                start_new_session=True,
            )
            stack.enter_context(process)
            on_failure.callback(_end_tree, process)
        output, _ = process.communicate()
        on_failure.pop_all()
    return process.returncode, output


def _end_tree(process: subprocess.Popen[str]) -> None:
    with suppress(OSError):  # It may have ended just now.
        if sys.platform == "win32":
            subprocess.run(["taskkill", "/T", "/F", "/PID", str(process.pid)], capture_output=True)
        else:
            # SIGTERM first, which lets a compiler delete its temporary files.
            os.killpg(process.pid, signal.SIGTERM)
            with suppress(subprocess.TimeoutExpired):
                process.wait(timeout=1)
            os.killpg(process.pid, signal.SIGKILL)


def add_outcome(error: BaseException, sentence: str) -> None:
    """Say what the failure left: in the message of our own errors, and in a note on others."""
    if isinstance(error, GammabufError):
        cause = str(error)
        error.args = (f"{cause}{'' if cause.endswith(('.', '?', '!')) else '.'} {sentence}",)
    else:
        error.add_note(sentence)
