"""Numerical equilibria of plain auctions, and the search for the best one."""
