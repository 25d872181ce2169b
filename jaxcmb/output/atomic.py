"""Writes a file whole or not at all, and a stream without disturbing what it holds."""

import errno
import os
import re
import shutil
import stat
import sys
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_DESCRIPTOR = re.compile(r"(?:/dev|/proc/(?P<process>\d+)(?:/task/\d+)?)/fd/(?P<number>\d+)")
_NAME_END = 48  # characters of a name that its scratch file keeps, as a name may have 255 bytes


def check_writable(path: str | os.PathLike[str]) -> Path:
    """Refuses a destination that cannot be written, so that it fails before a long computation."""
    path = Path(path)
    if path.is_dir():
        raise IsADirectoryError(f"Cannot write {path}: it is a folder.")
    if (descriptor := _own_descriptor(path)) is not None:
        try:
            os.write(descriptor, b"")
        except OSError:
            raise OSError(f"Cannot write {path}: it is not open for writing.") from None
        return path
    if path.exists() and not os.access(path, os.W_OK):
        raise PermissionError(f"Cannot write {path}: permission denied.")
    if not is_stream(path):
        target = Path(os.path.realpath(path)) if path.is_symlink() else path
        if target.is_symlink():
            raise OSError(f"Cannot write {path}: its links form a loop.")
        if not (folder := target.parent).is_dir():
            raise FileNotFoundError(f"Cannot write {path}: the folder {folder} does not exist.")
        if not os.access(folder, os.W_OK):  # the new file is made beside the old one
            raise PermissionError(f"Cannot write {path}: permission denied in the folder {folder}.")
    return path


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yields a scratch path with the same suffix, which becomes `path` if the block succeeds.

    A file that is replaced keeps its permissions. A stream is added to, and never replaced.
    """
    path = check_writable(path)
    name = f".partial-{uuid.uuid4().hex[:8]}-{path.name[-_NAME_END:]}"
    if is_stream(path):
        with tempfile.TemporaryDirectory() as folder:
            yield Path(folder, name)
            _send(Path(folder, name), path)
        return
    path = path.resolve()
    scratch = path.with_name(name)
    try:
        scratch.touch(0o600 if path.exists() else 0o666, exist_ok=False)
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        if path.exists():
            _copy_permissions(path, scratch)
        _rename(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """In UTF-8, whole or not at all."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def is_stream(path: Path) -> bool:
    """A pipe, a device, an open descriptor, or the file that this process's output goes to."""
    is_descriptor = _named_descriptor(path) is not None or _own_descriptor(path) is not None
    return is_descriptor or (path.exists() and not path.is_file())


def is_open_as(path: Path, descriptor: int) -> bool:
    try:
        return os.path.samestat(path.stat(), os.fstat(descriptor))
    except OSError:
        return False


def _named_descriptor(path: Path) -> re.Match[str] | None:
    """Follows links one by one, as the last would lead on to the file behind the descriptor."""
    seen = set()
    while (path := Path(os.path.realpath(path.parent), path.name)) not in seen:
        if (found := _DESCRIPTOR.fullmatch(str(path))) or not path.is_symlink():
            return found
        seen.add(path)
        path = path.parent / path.readlink()
    return None


def _own_descriptor(path: Path) -> int | None:
    named = _named_descriptor(path)
    if named and named["process"] in (None, str(os.getpid())):
        return int(named["number"])
    return next((number for number in (1, 2) if is_open_as(path, number)), None)


def _send(source: Path, stream: Path) -> None:
    """Opening a descriptor's file anew would lose its place, which later writers go on from."""
    for printed in filter(None, (sys.stdout, sys.stderr)):
        printed.flush()
    number = _own_descriptor(stream)
    with (
        source.open("rb") as content,
        stream.open("ab") if number is None else open(number, "wb", closefd=False) as destination,
    ):
        shutil.copyfileobj(content, destination)


def _copy_permissions(old: Path, new: Path) -> None:
    """Nobody may read the new file who could not read the old one."""
    before = old.stat()
    if sys.platform != "win32":
        for owner, group in ((-1, before.st_gid), (before.st_uid, -1)):
            with suppress(OSError):  # only root may give a file away
                os.chown(new, owner, group)
    if sys.platform == "linux":
        with suppress(OSError):  # the folder's default list, in place of the old file's own
            os.removexattr(new, "system.posix_acl_access")
    with suppress(PermissionError):  # some file systems have no modes
        shutil.copystat(old, new)
        os.utime(new)
        if new.stat().st_gid != before.st_gid:
            new.chmod(stat.S_IMODE(before.st_mode) & ~stat.S_IRWXG)


def _rename(scratch: Path, path: Path) -> None:
    try:
        scratch.replace(path)
    except OSError as error:
        if error.errno != errno.EBUSY:
            raise
        shutil.copyfile(scratch, path)  # a file that is mounted on its own, as in a container
