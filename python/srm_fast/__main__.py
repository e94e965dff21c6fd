"""Lets ``python -m srm_fast`` stand for ``srm-fast``."""

from srm_fast._cli import main

if __name__ == "__main__":
    main()
