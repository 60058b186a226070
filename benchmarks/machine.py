"""The machine that a benchmark ran on."""

import os
import platform
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy
import psutil
from llvmlite.binding import get_host_cpu_name
from threadpoolctl import threadpool_info

from pairscope.processing.kernels import vector_kernels

ONLY_AVX2 = {
    "NUMBA_CPU_NAME": "haswell",
    "NUMBA_CPU_FEATURES": "+avx2,+fma,+bmi2,+popcnt",
    "OPENBLAS_CORETYPE": "Haswell",
    "NPY_DISABLE_CPU_FEATURES": " ".join(
        name
        for name in numpy._core._multiarray_umath.__cpu_dispatch__
        if name.startswith(("AVX512", "X86_V4"))
    ),
}
"""The environment in which numba, OpenBLAS and numpy use no more than most lab computers have."""
_TIMES_AT_START = psutil.cpu_times()


def stolen_share() -> float:
    """Of the cores' time since the benchmark began, what a virtual machine's host gave to others."""
    now = psutil.cpu_times()
    stolen_s = getattr(now, "steal", 0) - getattr(_TIMES_AT_START, "steal", 0)
    return stolen_s / max(sum(now) - sum(_TIMES_AT_START), 1e-9)


def describe_machine() -> str:
    """One line: processor, cores, the instructions in use, BLAS kernel and system."""
    popcount = "vector" if vector_kernels.HAS_VECTOR_POPCOUNT else "no vector"
    vnni = "VNNI" if vector_kernels.HAS_VNNI else "no VNNI"
    return (
        f"{_processor()} ({get_host_cpu_name()}), {os.cpu_count()} cores, {popcount} popcount, {vnni}; "
        f"{_blas()}; {platform.system()}, Python {platform.python_version()}"
    )


def has_only_avx2() -> bool:
    return ONLY_AVX2.items() <= os.environ.items()


def run_with_only_avx2(module: str, words: list[str]) -> int:
    """In a new process, since the libraries choose their instructions as they load."""
    if not vector_kernels.HAS_SHORTS:
        sys.exit("this processor has no AVX2")
    return subprocess.run([sys.executable, "-m", module, *words], env=os.environ | ONLY_AVX2).returncode


def _processor() -> str:
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


def _blas() -> str:
    libraries = {
        f"{library['internal_api']} {library['version']}, kernel {library.get('architecture', 'unknown')}"
        for library in threadpool_info()
        if library["user_api"] == "blas"
    }
    return " and ".join(sorted(libraries)) or "unknown BLAS"
