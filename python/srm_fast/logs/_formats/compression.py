"""A file's bytes, with any compression taken off."""

from __future__ import annotations

import bz2
import contextlib
import gzip
import io
import lzma
import re
import sys
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO, cast

from srm_fast._base.text import listing

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

_SIGNATURES = {
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh[1-9](1AY&SY|\x17rE8P)",
    "xz": rb"\xfd7zXZ\x00",
    "Zstandard": rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
    "zip": rb"PK\x03\x04",
}
_DAMAGE = (
    EOFError,
    zlib.error,
    lzma.LZMAError,
    zstd.ZstdError,
    zipfile.BadZipFile,
    NotImplementedError,
    RuntimeError,
)
#: A zip archive with one of these is a document, such as a workbook, and not a compressed file.
_DOCUMENT_PARTS = {"[Content_Types].xml", "mimetype"}


@dataclass(frozen=True)
class Content:
    """A file that can be read as often as needed: from its path, or from its bytes if it was a pipe."""

    name: str
    stored: str | bytes

    def compression(self) -> str | None:
        """Return the name of the file's compression, if it has one."""
        with self._raw() as file:
            head = file.read(16)
            kind = next((kind for kind, signature in _SIGNATURES.items() if re.match(signature, head)), None)
            if kind == "zip" and not _is_plain_archive(file):
                return None
        return kind

    @contextlib.contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """Open the file's own content. Damage that is met in the block is reported as the file's."""
        kind = self.compression()
        with self._raw() as file:
            if kind is None:
                yield file
                return
            try:
                with self._decompressed(file, kind) as inner:
                    yield inner
            except (*_DAMAGE, OSError) as error:
                if isinstance(error, OSError) and error.errno:  # the system's fault, not the content's
                    raise
                raise ValueError(f"{self.name} is a damaged {kind} file: {error}") from None

    def read(self, size: int = -1) -> bytes:
        """Return the content, or its first `size` bytes."""
        with self.open() as file:
            return file.read(size)

    def _raw(self) -> IO[bytes]:
        return io.BytesIO(self.stored) if isinstance(self.stored, bytes) else open(self.stored, "rb")

    def _decompressed(self, file: IO[bytes], kind: str) -> IO[bytes]:
        if kind == "gzip":
            return cast("IO[bytes]", gzip.GzipFile(fileobj=file))
        if kind == "bzip2":
            return bz2.BZ2File(file)
        if kind == "xz":
            return lzma.LZMAFile(file)
        if kind == "Zstandard":
            return cast("IO[bytes]", zstd.ZstdFile(file))
        archive = zipfile.ZipFile(file)
        members = [name for name in archive.namelist() if not re.search(r"/$|(^|/)(\.|__MACOSX)", name)]
        if len(members) != 1:
            raise ValueError(
                f"{self.name} is a zip archive of {listing(members) or 'no file'}; unpack the log"
            )
        return archive.open(members[0])


def _is_plain_archive(file: IO[bytes]) -> bool:
    try:
        return not _DOCUMENT_PARTS.intersection(zipfile.ZipFile(file).namelist())
    except zipfile.BadZipFile:
        return False
