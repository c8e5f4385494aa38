"""Running tasks on this machine's cores. A worker that dies takes only its own task with it."""

import multiprocessing
import os
import signal
import sys
import threading
from collections import Counter, deque
from collections.abc import Generator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import Any

from sepzoo.batch.tasks import Outcome, Task, run_task

_ATTEMPTS = 2
_DIED = "The worker process died twice on this file, perhaps for lack of memory. Use fewer --workers."


def run_locally(tasks: Sequence[Task], force: bool, n_workers: int) -> Generator[tuple[int, Outcome]]:
    """Each task's index and outcome, as they finish. The largest files go first, so that none ends alone."""
    waiting = deque(sorted(range(len(tasks)), key=lambda index: -_size(tasks[index])))
    processes: dict[Any, Any] = {}
    running: dict[Any, int] = {}
    attempts = Counter[int]()

    def assign(connection: Any) -> None:
        running[connection] = index = waiting.popleft()
        attempts[index] += 1
        with suppress(OSError):  # a dead worker shows when its answer is read
            connection.send((tasks[index], force))

    try:
        while waiting or running:
            while waiting and len(running) < n_workers:
                idle = next((connection for connection in processes if connection not in running), None)
                assign(idle or _start(processes))
            connection: Any = wait(list(running))[0]
            index = running.pop(connection)
            try:
                outcome = connection.recv()
            except (EOFError, OSError):
                processes.pop(connection).join()
                if attempts[index] < _ATTEMPTS:
                    waiting.append(index)
                    continue
                outcome = Outcome("failed", _DIED)
            yield index, outcome
    finally:
        for process in processes.values():
            process.terminate()
        for process in processes.values():
            process.join(10)
            process.kill()


def _size(task: Task) -> int:
    return sum(file.stat().st_size for file in task.files if file.is_file())


def _start(processes: dict[Any, Any]) -> Any:
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    processes[ours] = context.Process(target=_serve, args=(theirs,))
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)  # inherited: Ctrl-C is for this process to act on
    try:
        processes[ours].start()
    finally:
        signal.signal(signal.SIGINT, handler)
    theirs.close()
    return ours


def _serve(connection: Connection) -> None:
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with suppress(EOFError, OSError):
        while True:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)  # with no task, there is nothing to tidy up
            task, force = connection.recv()
            signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
            connection.send(run_task(task, force))


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os.kill(os.getpid(), signal.SIGTERM)
