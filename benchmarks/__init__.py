"""Benchmarks of speed and the audit of accuracy."""

import os

# Before NumPy loads: every figure is for one core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
