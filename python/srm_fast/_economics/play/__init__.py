"""Where the paper has no formula: plain auctions' equilibria, the best of them, and learners' grids."""
