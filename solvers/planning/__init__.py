"""Questions asked backwards: plans, sweeps and comparisons."""
