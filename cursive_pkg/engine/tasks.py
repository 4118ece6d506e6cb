"""Coroutines that take turns in one thread, so that the packages of a workspace are built together.

A package's stages follow each other, and each waits for its slowest action. With several packages under way, the
workers have another's actions to run meanwhile. asyncio would do as well, but takes longer to load than a small build.
"""

from collections.abc import Callable, Coroutine, Generator, Iterable
from types import coroutine
from typing import Any, TypeVar

_Result = TypeVar("_Result")
Task = Coroutine[Any, Any, _Result]


@coroutine
def until(is_over: Callable[[], bool]) -> Generator[None, None, None]:
    """Let the other tasks run until `is_over` says so."""
    while not is_over():
        yield


@coroutine
def together(tasks: Iterable[Task[_Result]]) -> Generator[None, None, list[_Result]]:
    """Run the tasks in turns, and give their results. An exception in one ends them all."""
    waiting, results = dict(enumerate(tasks)), {}
    try:
        while True:
            for number, task in list(waiting.items()):
                try:
                    task.send(None)
                except StopIteration as end:
                    results[number] = end.value
                    del waiting[number]
            if not waiting:
                return [results[number] for number in sorted(results)]
            yield
    finally:
        for task in waiting.values():
            task.close()


def run_task(task: Task[_Result], advance: Callable[[], None]) -> _Result:
    """Run a task to its end, and call `advance` whenever it waits."""
    try:
        while True:
            try:
                task.send(None)
            except StopIteration as end:
                result: _Result = end.value
                return result
            advance()
    finally:
        task.close()
