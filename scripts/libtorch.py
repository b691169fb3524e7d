#!/usr/bin/env python3
"""Prints the folder that holds libtorch, after unpacking it from PyTorch's wheels if it is not there.

The folder is $LIBTORCH if that is set, and otherwise in the user's cache. Only the CPU library
is kept, with the two small CUDA libraries that it links; no GPU or driver is needed.
"""

import argparse
import contextlib
import os
import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path, PurePosixPath

VERSION = "2.15.0"  # the one that the tch crate in Cargo.lock is generated for
WHEELS = [f"torch=={VERSION}", "nvidia-cuda-runtime==13.2.86", "nvidia-cuda-cupti==13.2.86"]
# Nothing that is kept depends on Python, so any Python can use the wheel of this one.
WHEEL_PYTHON = "3.11"
LIBRARIES = ["libtorch_cpu.so", "libc10.so", "libgomp.so.1", "libcudart.so.13", "libcupti.so.13"]
AARCH64_LIBRARIES = ["libarm_compute*.so", "libnvpl_*.so.*", "libgfortran.so.*"]


def cache() -> Path:
    """The XDG specification has a relative path ignored."""
    chosen = Path(os.environ.get("XDG_CACHE_HOME", ""))
    return (chosen if chosen.is_absolute() else Path.home() / ".cache") / "fidelift"


def is_usable(folder: Path) -> bool:
    return (folder / "lib/libtorch_cpu.so").is_file() and (folder / "include/torch").is_dir()


def destination(member: str) -> PurePosixPath | None:
    """Where a wheel's file belongs in the folder, if it is wanted."""
    path = PurePosixPath(member)
    if member.endswith("/") or ".." in path.parts:
        return None
    if path.parts[:2] == ("torch", "include"):
        return path.relative_to("torch")
    if any(path.match(pattern) for pattern in LIBRARIES + AARCH64_LIBRARIES):
        return "lib" / PurePosixPath(path.name)
    if path.name.lower().startswith(("license", "notice")) and path.parts[0].endswith(".dist-info"):
        return "licenses" / path
    return None


def unpack(wheel: Path, folder: Path) -> None:
    with zipfile.ZipFile(wheel) as archive:
        for member in archive.namelist():
            if path := destination(member):
                (folder / path).parent.mkdir(parents=True, exist_ok=True)
                with archive.open(member) as source, (folder / path).open("wb") as target:
                    shutil.copyfileobj(source, target)


def check_loads(folder: Path) -> None:
    """A library that is missing would otherwise show only after the build, as a linker's error."""
    load = [sys.executable, "-c", "import ctypes, sys; ctypes.CDLL(sys.argv[1])", str(folder / "lib/libtorch_cpu.so")]
    loaded = subprocess.run(load, capture_output=True, text=True, check=False)
    if loaded.returncode:
        cause = loaded.stderr.strip().rpartition("\n")[2]
        sys.exit(f"error: libtorch does not load here: {cause}\nhelp: set LIBTORCH to a libtorch {VERSION} that does")


def fetch(folder: Path) -> None:
    """Fills a folder beside the final one and renames it, so that no half of libtorch is ever found."""
    print(f"getting libtorch {VERSION} into {folder}", file=sys.stderr)
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder.parent, prefix=".libtorch-") as scratch:
        wheels, fresh = Path(scratch, "wheels"), Path(scratch, "libtorch")
        download = ["download", "--quiet", "--no-deps", "--only-binary=:all:", "--dest", str(wheels), *WHEELS]
        download += ["--python-version", WHEEL_PYTHON]
        if subprocess.run([sys.executable, "-m", "pip", *download], stdout=sys.stderr, check=False).returncode:
            sys.exit(f"error: pip could not download libtorch\nhelp: or set LIBTORCH to a libtorch {VERSION} folder")
        for wheel in wheels.glob("*.whl"):
            unpack(wheel, fresh)
        if not is_usable(fresh):
            sys.exit(f"error: this platform's wheel has no libtorch_cpu.so\nhelp: set LIBTORCH to a libtorch {VERSION}")
        check_loads(fresh)
        (fresh / "lib/libtorch.so").symlink_to("libtorch_cpu.so")
        (fresh / "build-version").write_text(VERSION + "\n")
        if folder.exists() and not is_usable(folder):
            folder.rename(Path(scratch, "damaged"))
        try:
            fresh.rename(folder)
        except OSError:
            if not is_usable(folder):  # otherwise another process was quicker
                raise


def place(source: Path, target: Path, *, link: bool = False) -> None:
    """Replaces the target in one step, since a running program may have it mapped."""
    if target.exists() and target.samefile(source):
        return
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
        fresh = Path(scratch, target.name)
        if link:
            with contextlib.suppress(OSError):  # as on another file system
                os.link(source.resolve(), fresh)
        if not fresh.exists():
            shutil.copy(source, fresh)
        fresh.replace(target)


def deploy(folder: Path, into: Path) -> None:
    """Puts what is needed at run time into a folder that then outlives the cache."""
    for library in (folder / "lib").glob("*.so*"):
        if library.name == "libtorch.so" and library.is_symlink():
            into.mkdir(parents=True, exist_ok=True)
            (into / library.name).unlink(missing_ok=True)
            (into / library.name).symlink_to(library.resolve().name)
        else:
            place(library, into / library.name, link=True)
    if (folder / "licenses").is_dir():
        shutil.copytree(folder / "licenses", into / "licenses", dirs_exist_ok=True)


def locate() -> Path:
    if chosen := os.environ.get("LIBTORCH"):
        folder = Path(chosen).absolute()
        if not is_usable(folder):
            sys.exit(
                f"error: LIBTORCH is {chosen}, which lacks lib/libtorch_cpu.so or include/torch\n"
                f"help: point it at libtorch {VERSION}, or unset it to have libtorch downloaded"
            )
    else:
        folder = cache() / f"libtorch-{VERSION}"
        if not is_usable(folder):
            fetch(folder)
    return folder


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--into", type=Path, help="also put its libraries into this folder")
    into = parser.parse_args().into
    folder = locate()
    if into:
        deploy(folder, into)
    print(folder)


if __name__ == "__main__":
    try:
        main()
    except OSError as error:
        sys.exit(f"error: cannot set libtorch up: {error}")
