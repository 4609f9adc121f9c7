"""A track's pictures in one GOP. A small run is a list, and a large one is fetched a picture at a time.

What is made from a run here is of the same sort, so the codec never holds all of a large one.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import TypeAlias, TypeVar, overload

from mvpenc.clip import Picture

Item = TypeVar("Item")
Result = TypeVar("Result")

Fetch: TypeAlias = "Callable[[], Picture]"
Stow: TypeAlias = "Callable[[Picture], Fetch]"  # puts a picture somewhere outside memory


class LazyRun(Sequence[Item]):
    """It holds no item: each is fetched anew whenever it is asked for."""

    def __init__(self, fetches: Iterable[Callable[[], Item]]) -> None:
        self.fetches = list(fetches)

    def __len__(self) -> int:
        return len(self.fetches)

    def __iter__(self) -> Iterator[Item]:
        return (fetch() for fetch in self.fetches)

    @overload
    def __getitem__(self, place: int) -> Item: ...

    @overload
    def __getitem__(self, place: slice) -> LazyRun[Item]: ...

    def __getitem__(self, place: int | slice) -> Item | LazyRun[Item]:
        return LazyRun(self.fetches[place]) if isinstance(place, slice) else self.fetches[place]()


def stowed(pictures: Iterable[Picture], stow: Stow | None) -> Sequence[Picture]:
    return LazyRun(map(stow, pictures)) if stow else list(pictures)


def mapped(work: Callable[[Item], Result], run: Sequence[Item]) -> Sequence[Result]:
    if not isinstance(run, LazyRun):
        return list(map(work, run))
    return LazyRun(partial(lambda fetch: work(fetch()), fetch) for fetch in run.fetches)


def picked(run: Sequence[Item], places: Iterable[int]) -> Sequence[Item]:
    if isinstance(run, LazyRun):
        return LazyRun(run.fetches[place] for place in places)
    return [run[place] for place in places]
