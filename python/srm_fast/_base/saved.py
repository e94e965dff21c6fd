"""What every object that has a file can do."""

from __future__ import annotations

from collections.abc import Sequence
from typing import ClassVar, Self, TypeVar

from srm_fast._base import files
from srm_fast._base.types import JsonObject


class Saved:
    """An object that is saved as one JSON object, whose "format" is "srm-fast" and then its `_kind`."""

    _kind: ClassVar[str]

    def save(self, path: files.PathOrFile) -> None:
        """Write it as versioned JSON. Every later release can load it.

        Parameters
        ----------
        path
            A path or an open file. A file at the path is replaced only once the new one is complete.
        """
        files.write_json(path, self._to_json())

    @classmethod
    def load(cls, path: files.PathOrFile) -> Self:
        """Read a file of this kind, from `save` or ``srm-fast design``.

        Parameters
        ----------
        path
            A path or an open file.

        Returns
        -------
        Self
            It gives the same outcomes as the one that was saved, and remembers what that did of a log.

        Raises
        ------
        ValueError
            If the file is of another kind, is damaged, or comes from a later release.
        """
        return load_any(path, [cls])

    def _to_json(self) -> JsonObject:
        raise NotImplementedError

    @classmethod
    def _from_json(cls, document: JsonObject) -> Self:
        raise NotImplementedError


_Loaded = TypeVar("_Loaded", bound=Saved)


def kind_of(document: JsonObject, kinds: Sequence[type[_Loaded]]) -> type[_Loaded]:
    """Return whichever of some `kinds` a document holds, or else the first, which will refuse it."""
    return next((kind for kind in kinds if document.get("format") == f"srm-fast {kind._kind}"), kinds[0])


def load_any(path: files.PathOrFile, kinds: Sequence[type[_Loaded]]) -> _Loaded:
    """Read a file of any of some `kinds`. It is read once, so it may be a pipe or be replaced meanwhile."""
    document = files.read_json(path)
    kind = kind_of(document, kinds)
    with files.blame(path, kind._kind):
        return kind._from_json(document)
