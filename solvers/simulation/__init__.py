"""Simulators, which follow the models' rules and share no mathematics with the solvers."""
