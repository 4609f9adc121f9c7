"""How a long job tells its caller what is happening."""

from collections.abc import Callable
from typing import NamedTuple


def _ignore(_event: object) -> None:
    pass


class Watcher(NamedTuple):
    advance: Callable[[float], None] = _ignore  # by so many frames, maybe a fraction; called from any thread
    note: Callable[[str], None] = _ignore  # a line that the user should see
    detail: Callable[[str], None] = _ignore  # a line for each GOP

    def share(self, frames: int) -> Callable[[float], None]:
        """For the codec, which reports fractions of a GOP."""
        return lambda fraction: self.advance(fraction * frames)


UNWATCHED = Watcher()
