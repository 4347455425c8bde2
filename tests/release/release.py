"""A release, taken from git, for the tests and the benchmark to compare with."""

import io
import subprocess
import tarfile
import tomllib
from pathlib import Path

#: The first release.
COMMIT = "f2bcb2f"
_ROOT = Path(__file__).resolve().parents[2]


def unpack(folder: Path, commit: str = COMMIT) -> None:
    """With ``folder`` on ``PYTHONPATH``, the release is then imported in place of this tree."""
    archive = subprocess.run(["git", "archive", commit], cwd=_ROOT, capture_output=True, check=True)
    tree = folder / "tree"
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extraction_filter = getattr(tarfile, "data_filter", None)  # new in Python 3.11.4
        files.extractall(tree)
    settings = tomllib.loads((tree / "pyproject.toml").read_text(encoding="utf-8"))
    for package, source in sorted(settings["tool"]["setuptools"]["package-dir"].items()):
        (tree / source).rename(folder.joinpath(*package.split(".")))
