"""When to solve, the plans in force, and the market position."""
