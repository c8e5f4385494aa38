"""Running a command as a real process."""

import subprocess
import sys
import time

_PEAK = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def run_sepzoo(*words: object) -> tuple[float, float]:
    """The seconds and the peak GiB of a command. A fresh parent keeps this process's memory out of it."""
    began = time.perf_counter()
    command = [sys.executable, "-c", _PEAK, sys.executable, "-m", "sepzoo", *map(str, words)]
    peak = int(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    return time.perf_counter() - began, peak / 2 ** (30 if sys.platform == "darwin" else 20)
