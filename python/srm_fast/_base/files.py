"""Writes files whole or not at all, and reads JSON within limits."""

from __future__ import annotations

import contextlib
import json
import os
import re
import shutil
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import IO, Any, BinaryIO, TypeAlias, cast

from srm_fast import _core
from srm_fast._base.limits import MAX_FILE_BYTES, MAX_FILE_NESTING

PathLike: TypeAlias = str | os.PathLike[str]
PathOrFile: TypeAlias = PathLike | IO[str] | IO[bytes]


#: Within `together`, the drafts that are finished, each with the file that it will replace.
_waiting: ContextVar[list[tuple[Path, Path]] | None] = ContextVar("waiting", default=None)


def draft_of(path: PathLike) -> Path:
    """Return an unused name beside `path`, to write to and then rename."""
    return Path(path).with_name(f".srm-fast-{os.urandom(8).hex()}.tmp")


def local_path(path: PathLike) -> str:
    """Return a path with a leading ``~`` expanded. An address such as ``s3://...`` is refused."""
    name = os.fspath(path)
    if re.match(r"[A-Za-z][\w+]+:/", name) and not os.path.exists(name):
        raise ValueError(
            f"{name} is a remote address, and only local files are read and written; copy or mount it"
        )
    return name if os.path.exists(name) else os.path.expanduser(name)


def descriptor_of(path: PathLike) -> int | None:
    """Return the open file that ``-``, ``/dev/stdout`` or a name like ``/dev/fd/3`` stands for, or None."""
    if os.fspath(path) == "-":
        return 1
    name = os.path.abspath(path)
    numbered = re.fullmatch(r"/(?:dev|proc/self)/fd/(\d+)", name)
    return int(numbered[1]) if numbered else {"/dev/stdout": 1, "/dev/stderr": 2}.get(name)


def is_stream(path: PathLike) -> bool:
    """Whether a name stands for an open file, a pipe or a device, in which nothing can be taken back."""
    name = local_path(path)
    return descriptor_of(name) is not None or (os.path.exists(name) and not os.path.isfile(name))


@contextlib.contextmanager
def together() -> Iterator[None]:
    """Have the files that are written in the block take their places only if all of it succeeds."""
    waiting: list[tuple[Path, Path]] = []
    token = _waiting.set(waiting)
    try:
        yield
        for draft, target in waiting:
            _replace(draft, target)
    finally:
        _waiting.reset(token)
        for draft, _ in waiting:
            draft.unlink(missing_ok=True)


@contextlib.contextmanager
def atomic(path: PathLike) -> Iterator[BinaryIO]:
    """Open a file that takes the place of `path` only once the block has finished without error."""
    path = local_path(path)
    descriptor = descriptor_of(path)
    if descriptor is not None:  # opening it anew would erase a file that the shell is appending to
        with open(os.dup(descriptor), "wb") as stream:
            yield stream
        return
    if is_stream(path):
        with open(path, "wb") as device:
            yield device
        return
    target = Path(os.path.realpath(path))
    draft = draft_of(target)
    try:
        with open(draft, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            _copy_owner_and_mode(target, draft)
        waiting = _waiting.get()
        if waiting is None:
            _replace(draft, target)
        else:
            waiting.append((draft, target))
    except BaseException as error:
        with contextlib.suppress(OSError):
            draft.unlink()
        if isinstance(error, OSError) and error.errno and error.filename in (None, str(draft)):
            raise OSError(error.errno, error.strerror, path) from None
        raise


def _replace(draft: Path, target: Path) -> None:
    """Put a draft in a file's place. Windows refuses that while another program has the file open."""
    try:
        os.replace(draft, target)
    except PermissionError as error:
        cause = "it cannot be replaced; close it in any program that has it open, or check its permissions"
        raise PermissionError(error.errno, cause, str(target)) from None


def _copy_owner_and_mode(source: Path, target: Path) -> None:
    """Copy as much as the system allows: only a privileged user may give a file away."""
    if hasattr(os, "chown"):
        status = source.stat()
        for owner, group in [(-1, status.st_gid), (status.st_uid, -1)]:
            with contextlib.suppress(OSError):
                os.chown(target, owner, group)
    shutil.copymode(source, target)


def _name_of(source: PathOrFile) -> PathLike:
    return source if isinstance(source, str | os.PathLike) else str(getattr(source, "name", "the file"))


def write_json(target: PathOrFile, document: dict[str, Any]) -> None:
    """Write an object with one key to a line. What could not be read back is refused."""
    lines = (f"  {json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in document.items())
    content = ("{\n" + ",\n".join(lines) + "\n}\n").encode()
    _check_limits(content, _name_of(target))
    if hasattr(target, "write"):
        cast(IO[Any], target).write(content.decode() if hasattr(target, "encoding") else content)
        return
    with atomic(target) as file:
        file.write(content)


def read_json(source: PathOrFile) -> dict[str, Any]:
    """Return the JSON object that a file holds."""
    if not hasattr(source, "read"):
        with open(local_path(source), "rb") as file:
            _check_size(os.fstat(file.fileno()).st_size, source)
            return read_json(file)
    path = _name_of(source)
    content = bytearray()
    while block := source.read(2**20):  # a pipe has no size to check beforehand
        content += block.encode() if isinstance(block, str) else block
        _check_size(len(content), path)
    try:
        text = content.decode(json.detect_encoding(content))
    except UnicodeDecodeError as error:
        raise ValueError(f"{path} is not a JSON file: byte {error.start} is not valid text") from None
    _check_limits(text.encode(), path)
    try:
        document = json.loads(text)
    except ValueError as error:
        raise ValueError(f"{path} is damaged, or is not a JSON file: {error}") from None
    if not isinstance(document, dict):
        raise ValueError(f"{path} must hold a JSON object, not a {type(document).__name__}")
    return document


def _check_size(size: int, path: PathLike) -> None:
    if size > MAX_FILE_BYTES:
        raise ValueError(f"{path} is larger than the limit of {MAX_FILE_BYTES // 2**20} MiB")


def _check_limits(content: bytes, path: PathLike) -> None:
    _check_size(len(content), path)
    if _core.json_depth(content) > MAX_FILE_NESTING:
        raise ValueError(f"{path} is nested more than {MAX_FILE_NESTING} deep, which is the limit")


@contextlib.contextmanager
def blame(source: PathOrFile, kind: str) -> Iterator[None]:
    """Report whatever goes wrong in making sense of a file's content as that file's fault."""
    path = _name_of(source)
    try:
        yield
    except KeyError as error:
        raise ValueError(f"{path} is not a valid {kind} file: {error} is missing") from None
    except (ValueError, TypeError, IndexError, AttributeError, OverflowError) as error:
        raise ValueError(f"{path} is not a valid {kind} file: {error}") from None


def check_format(document: dict[str, Any], name: str, newest: int) -> None:
    """Refuse a document of another format, or of a later version."""
    if document.get("format") != name:
        is_ours = str(document.get("format")).startswith("srm-fast ")
        remedy = "; srm_fast.load opens a file of any kind" if is_ours else ""
        raise ValueError(f'its "format" is {document.get("format")!r:.60}, not {name!r}{remedy}')
    version = document["version"]
    if type(version) is not int or not 1 <= version <= newest:
        raise ValueError(
            f"it has format version {version!r:.60}, and this release reads up to {newest}; upgrade srm-fast"
        )
