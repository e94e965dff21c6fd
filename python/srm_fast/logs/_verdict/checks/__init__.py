"""Reasons to doubt an analysis. Each check yields warnings, and `judge` lists the checks that are made."""
