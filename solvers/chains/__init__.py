"""Markov chains built from the models' rules, which share no mathematics with the other solvers."""
