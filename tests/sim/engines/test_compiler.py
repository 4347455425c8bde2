"""Which compiler is taken, and what is said when there is none."""

import os
import select
import shutil
import signal
import subprocess
import sys
from types import SimpleNamespace

import pytest

from gammabuf.sim import simulate
from gammabuf.sim.engines import compiler
from gammabuf.sim.engines.compiler import compile_library, default_engine, find_compiler
from gammabuf.spec import GammabufError

WORKS = 'echo "$0 $*" >library.so; echo "$0 $*" >library.dll'
#: It passes for a compiler until it gets a real source file.
LACKS_HEADERS = 'case "$*" in *-shared*) echo no vector; exit 1; esac'


@pytest.fixture
def machine(monkeypatch, tmp_path):
    """A machine with just these programs, and with the ``compiler`` extra if asked."""
    if sys.platform == "win32":
        pytest.skip("the fake compilers are shell scripts")

    def set_up(*programs, extra, cxx="", scripts=None):
        for name, script in (dict.fromkeys(programs, WORKS) | (scripts or {})).items():
            (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
            (tmp_path / name).chmod(0o755)
        monkeypatch.chdir(tmp_path)
        monkeypatch.setenv("PATH", str(tmp_path))
        monkeypatch.setenv("CXX", cxx)
        monkeypatch.setenv("GAMMABUF_CACHE", str(tmp_path / "cache"))
        monkeypatch.setattr(compiler, "find_spec", lambda name: extra and name == "ziglang")

    return set_up


@pytest.fixture
def windows(monkeypatch):
    monkeypatch.setattr(compiler, "sys", SimpleNamespace(platform="win32"))


def compiled_by(tmp_path):
    """The command that made a library."""
    (tmp_path / "work").mkdir()
    return compile_library(tmp_path / "a.cc", [], tmp_path / "work").read_text().split()


def test_the_systems_compiler_comes_before_the_extras(machine):
    machine("clang++", extra=True)
    assert find_compiler() == ["clang++"]


def test_the_extra_stands_in_for_a_missing_compiler(machine):
    machine(extra=True)
    assert find_compiler() == [sys.executable, "-P", "-m", "ziglang", "c++"]
    assert default_engine() == "compiled"


def test_cxx_names_a_command(machine):
    machine("g++", "ccache", extra=True, cxx="ccache g++ -march=native")
    assert find_compiler() == ["ccache", "g++", "-march=native"]


def test_cxx_none_means_no_compiler_at_all(machine):
    machine("g++", "none", extra=True, cxx="none")
    assert (find_compiler(), default_engine()) == (None, "amaranth")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cxx", "cure"), [("", "`compiler` extra"), ("no-such-compiler", "CXX is 'no-such-compiler'")]
)
def test_missing_compiler_is_named(machine, tmp_path, cxx, cure):
    machine(extra=False, cxx=cxx)
    with pytest.raises(GammabufError, match=rf"needs a C\+\+ compiler; .*{cure}"):
        simulate("buf16820", engine="compiled")
    assert list(tmp_path.glob("cache/*.so")) == []


@pytest.mark.parametrize(("extra", "engine"), [(True, "compiled"), (False, "amaranth")])
def test_a_compiler_that_does_not_run_is_passed_over(machine, extra, engine):
    machine(extra=extra, scripts={"c++": "echo xcode-select: no developer tools; exit 1"})
    assert find_compiler() != ["c++"] and default_engine() == engine


def test_a_compiler_that_fails_gives_way_to_the_next(machine, tmp_path):
    machine("clang++", extra=False, scripts={"c++": LACKS_HEADERS})
    assert compiled_by(tmp_path)[0] == str(tmp_path / "clang++")


def test_the_compiler_in_cxx_is_the_only_one_tried(machine, tmp_path):
    machine("g++", extra=True, cxx="./mine", scripts={"mine": LACKS_HEADERS})
    with pytest.raises(GammabufError, match=r"mine failed.*\n  no vector"):
        compiled_by(tmp_path)


def test_on_windows_the_runtime_is_linked_in(machine, windows, tmp_path):
    machine("g++", extra=False)
    assert "-static" in compiled_by(tmp_path)


@pytest.mark.parametrize(
    ("cxx", "command"),
    [
        (r"C:\tools\g++.exe", [r"C:\tools\g++.exe"]),
        (r"C:\tools\g++.exe -O1", [r"C:\tools\g++.exe", "-O1"]),
        (r"C:\My Tools\g++.exe", [r"C:\My Tools\g++.exe"]),
        (r'"C:\My Tools\g++.exe" -O1', [r"C:\My Tools\g++.exe", "-O1"]),
    ],
)
def test_cxx_may_be_a_windows_path(windows, monkeypatch, cxx, command):
    monkeypatch.setenv("CXX", cxx)
    monkeypatch.setattr(shutil, "which", lambda name: name == command[0])
    assert find_compiler() == command


@pytest.mark.parametrize("start_up", [0, 0.3], ids=["running", "still starting"])
def test_sigterm_ends_the_compilers_own_children(machine, tmp_path, start_up):
    os.mkfifo(tmp_path / "alive")
    child = f"(echo started; exec {shutil.which('sleep')} 20) >alive & wait"
    machine(extra=False, cxx="g++", scripts={"g++": child})
    code = f"""if True:
        import subprocess, time
        from gammabuf.sim.engines.compiler import *
        start = subprocess.Popen.__init__
        subprocess.Popen.__init__ = lambda *a, **k: start(*a, **k) or time.sleep({start_up})
        compile_library(Path("a"), [], Path())"""
    command, pipe = [sys.executable, "-c", code], tmp_path / "alive"
    with subprocess.Popen(command) as process, pipe.open("rb", buffering=0) as alive:
        assert alive.readline() == b"started\n"
        process.terminate()
        assert process.wait() == 128 + signal.SIGTERM
        # The pipe ends when its last writer does.
        assert select.select([alive], [], [], 10)[0] and alive.read() == b""
