"""Synthesis and placement are run once for each input, however many tests and workers ask.

Both give the same files for the same input and seed, so the files are kept in pytest's cache
folder. An edit that does not change a design's netlist therefore rebuilds nothing.
"""

import hashlib
import zipfile
from importlib.metadata import version

from gammabuf.boards.toolchain import run_tool
from gammabuf.host.system.cache import ensure_cached

#: The files that each tool reads in a build's folder.
INPUTS = {"yosys": ["top.il"], "nextpnr-ice40": ["top.json", "top.pcf"]}


class ToolCache:
    def __init__(self, folder):
        self._folder = folder

    def keep(self, key, make):
        """The file that ``make`` makes in an empty folder, once for these parts of bytes."""
        entry = self._folder / hashlib.sha256(b"\0".join(key)).hexdigest()[:24]
        ensure_cached(entry, make, title="a test's build", variable="pytest's cache_dir")
        return entry

    def run_tool(self, name, args, *, folder):
        """In place of the toolchain's function, for the callers that read only its files."""
        if name not in INPUTS:
            return run_tool(name, args, folder=folder)

        def run(scratch):
            before = {path: path.stat().st_mtime_ns for path in folder.iterdir()}
            run_tool(name, args, folder=folder)
            with zipfile.ZipFile(
                scratch / "files", "w", zipfile.ZIP_DEFLATED, compresslevel=1
            ) as z:
                for path in folder.iterdir():
                    if path.stat().st_mtime_ns != before.get(path):
                        z.write(path, path.name)
            return scratch / "files"

        key = [word.encode() for word in (version(f"yowasp-{name}"), *args)]
        key += [(folder / each).read_bytes() for each in INPUTS[name]]
        with zipfile.ZipFile(self.keep(key, run)) as files:
            files.extractall(folder)
        return ""
