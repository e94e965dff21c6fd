"""Each agent's items, as a table of flags or as a sparse array, which is never made dense."""

from __future__ import annotations

from typing import Any

import numpy as np

from srm_fast._base import checks


def is_sparse(table: object) -> bool:
    """Whether a table is one of SciPy's sparse arrays or matrices."""
    return hasattr(type(table), "tocsr")


def checked_items(given: Any, name: str) -> tuple[Any, Any]:
    """Return a table of shape (n, items) or (m, n, items), and the same as the core takes it."""
    if not is_sparse(given):
        flags = checks.flags(given, name, "n", "items", may_vary=True)
        return flags, flags
    from scipy import sparse

    if given.ndim != 2 or 0 in given.shape:
        raise ValueError(f"{name} is sparse, and has shape {given.shape}; expected (n, items), and not empty")
    table = sparse.csr_array(given, copy=True)
    table.sum_duplicates()
    table.eliminate_zeros()
    checks.each(table.data == 1, table.data, f"{name}.data", "entries must be True or False (or 1 or 0)")
    table = table.astype(bool)
    for array in (table.data, table.indices, table.indptr):
        array.flags.writeable = False
    return table, (table.indptr.astype(np.int64), table.indices.astype(np.int64), table.shape[1])


def sparse_to_json(table: Any) -> dict[str, Any]:
    """Return a checked sparse table as the number of items, and each agent's."""
    return {
        "items": table.shape[1],
        "of_agent": [row.tolist() for row in np.split(table.indices, table.indptr[1:-1])],
    }


def sparse_from_json(document: dict[str, Any]) -> Any:
    """Return the table that `sparse_to_json` described."""
    from scipy import sparse

    lists = document["of_agent"]
    items = [checks.integer(item, "an item", 0) for listed in lists for item in listed]
    agents = np.repeat(np.arange(len(lists)), list(map(len, lists)))
    shape = len(lists), checks.integer(document["items"], "items", 1, 2**31 - 1)
    return sparse.coo_array((np.ones(len(items), bool), (agents, np.array(items, np.int64))), shape)
