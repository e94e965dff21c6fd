"""Lays out the site's pages: the manual, the README as its front page, and the API reference."""

import importlib
import inspect
import shutil
from pathlib import Path

MODULES = ["srm_fast", "srm_fast.logs", "srm_fast.plot", "srm_fast.dask", "srm_fast.theory"]
ROOT = Path(__file__).parents[1]
PAGES = ROOT / "target" / "pages"


def lay_out() -> None:
    """Replace the folder that the site is built from."""
    shutil.rmtree(PAGES, ignore_errors=True)
    shutil.copytree(ROOT / "docs", PAGES, ignore=shutil.ignore_patterns("*.py", "__pycache__"))
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    (PAGES / "index.md").write_text(readme.replace("](docs/", "]("), encoding="utf-8")
    (PAGES / "reference").mkdir()
    for module in MODULES:
        functions_first = sorted(importlib.import_module(module).__all__, key=lambda name: name[0].isupper())
        entries = [entry(module, name) for name in functions_first]
        (PAGES / "reference" / f"{module}.md").write_text("\n\n".join([f"# `{module}`", *entries]))


def entry(module: str, name: str) -> str:
    """Return what draws one name's reference. A class that only the library makes shows no constructor."""
    item = getattr(importlib.import_module(module), name)
    if inspect.isclass(item) and "Get one from" in " ".join((item.__doc__ or "").split()):
        return f"::: {module}.{name}\n    options:\n      merge_init_into_class: false"
    return f"::: {module}.{name}"


if __name__ == "__main__":
    lay_out()
