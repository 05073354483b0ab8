"""A column of cells in little more memory than their text."""

from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import Any

BLOCK = 200  # cells; more rows in hand at once would keep the garbage collector busy


class Packed(Sequence[str]):
    """Blocks of cells, each joined into one string. All but the last hold `BLOCK` cells."""

    def __init__(self, blanks: int = 0) -> None:
        self._blocks: list[str | Sequence[str]] = [[""] * BLOCK] * (blanks // BLOCK)
        self._size = blanks
        self._open: tuple[int, Sequence[str]] = (-1, ())

    def add(self, cells: Sequence[str], *, typed: bool) -> None:
        """`typed` cells are kept as they are, since joining would lose their class."""
        text = "" if typed else "\n".join(cells)
        self._blocks.append(text if not typed and text.count("\n") == len(cells) - 1 else cells)
        self._size += len(cells)

    def __len__(self) -> int:
        return self._size

    def __iter__(self) -> Iterator[str]:
        return chain.from_iterable(map(_cells, self._blocks))

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return list(islice(self, *index.indices(self._size)))
        block, place = divmod(range(self._size)[index], BLOCK)
        if (opened := self._open)[0] != block:
            opened = self._open = block, _cells(self._blocks[block])
        return opened[1][place]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Packed) and self._blocks == other._blocks


def _cells(block: str | Sequence[str]) -> Sequence[str]:
    return block.split("\n") if isinstance(block, str) else block
