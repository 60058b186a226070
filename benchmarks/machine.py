"""The machine that a benchmark ran on."""

import os
import platform
from contextlib import suppress
from pathlib import Path

import numpy  # noqa: F401 (loads the BLAS that is asked about)
from llvmlite.binding import get_host_cpu_features, get_host_cpu_name
from threadpoolctl import threadpool_info


def describe_machine() -> str:
    """One line: processor, cores, vector popcount and BLAS kernel."""
    popcount = "vector" if has_vector_popcount() else "no vector"
    return (
        f"{_processor()} ({get_host_cpu_name()}), {os.cpu_count()} cores, {popcount} popcount; "
        f"{_blas()}; {platform.system()}, Python {platform.python_version()}"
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
