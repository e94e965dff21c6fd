"""What bidders do and what a mechanism earns: estimation, design, equilibrium and the optimum."""
