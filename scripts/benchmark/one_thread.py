"""Keeps JAX and NumPy to one CPU thread. Call it before importing either."""

import os


def configure(xla_flags: str) -> None:
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", NPROC="1")
    os.environ.update(JAX_PLATFORMS="cpu", JAX_ENABLE_X64="1")
    os.environ["XLA_FLAGS"] = f"--xla_cpu_multi_thread_eigen=false {xla_flags}"
