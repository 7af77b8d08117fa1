"""Clocks and memory gauges."""

import re
import time
from collections.abc import Callable
from multiprocessing import get_context
from pathlib import Path
from timeit import repeat
from typing import Any

import numpy as np


def timed(function: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    "The result, and the seconds on the clock."
    start = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - start


def fastest(function: Callable[[], Any], repeats: int = 5) -> float:
    return min(repeat(function, number=1, repeat=repeats))


def resident_bytes(field: str = "VmRSS") -> int:
    "Linux only."
    return int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0]) * 1024


def with_memory(function: Callable[[], Any]) -> tuple[Any, float, int]:
    "The result, the seconds, and the peak memory above what the process held before."
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before = resident_bytes()
    result, seconds = timed(function)
    return result, seconds, resident_bytes("VmHWM") - before


def _side_by_side(search: Callable[[], Any]) -> None:
    processes = [get_context("fork").Process(target=search) for _ in range(2)]
    for process in processes:
        process.start()
    for process in processes:
        process.join()


def gain_from_threads(search: Callable[..., Any]) -> str:
    "Two copies of the search in processes of their own show the most that a second core gives here."
    runs = []
    for _ in range(3):
        alone, one = timed(search, n_jobs=1)
        before = time.process_time()
        shared, two = timed(search, n_jobs=2)
        busy = (time.process_time() - before) / two
        runs.append((one / two, busy, 2 * one / timed(_side_by_side, search)[1]))
    gain, busy, most = np.median(runs, axis=0)
    return (
        f"{gain:.2f} times as fast on two threads, with {busy:.2f} cores busy; "
        f"two processes do {most:.2f} times the work of one; the same result: {alone == shared}"
    )
