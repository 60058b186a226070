"""The machine that a benchmark ran on."""

import os
import platform
from contextlib import suppress
from pathlib import Path

import numpy  # noqa: F401 (loads the BLAS that is asked about)
import psutil
from llvmlite.binding import get_host_cpu_features, get_host_cpu_name
from threadpoolctl import threadpool_info

_TIMES_AT_START = psutil.cpu_times()


def stolen_share() -> float:
    """Of the cores' time since the benchmark began, what a virtual machine's host gave to others."""
    now = psutil.cpu_times()
    stolen_s = getattr(now, "steal", 0) - getattr(_TIMES_AT_START, "steal", 0)
    return stolen_s / max(sum(now) - sum(_TIMES_AT_START), 1e-9)


def describe_machine() -> str:
    """One line: processor, cores, vector popcount, BLAS kernel, and the time stolen so far."""
    popcount = "vector" if has_vector_popcount() else "no vector"
    return (
        f"{_processor()} ({get_host_cpu_name()}), {os.cpu_count()} cores, {popcount} popcount; "
        f"{_blas()}; {platform.system()}, Python {platform.python_version()}; "
        f"{stolen_share():.0%} of the time stolen by the host"
    )


def has_vector_popcount() -> bool:
    return bool(get_host_cpu_features().get("avx512vpopcntdq"))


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
