"""A picture of a fit."""

import pathlib
from collections.abc import Callable
from tempfile import TemporaryDirectory

from ._types import Path


class Figure:
    """A picture. A notebook shows it, and `svg` is its text."""

    def __init__(self, draw: Callable[[Path], object]) -> None:
        self._draw = draw
        self.svg: str = self._bytes("svg").decode()

    def png(self) -> bytes:
        """The bytes of a PNG file."""
        return self._bytes("png")

    def pdf(self) -> bytes:
        """The bytes of a PDF file."""
        return self._bytes("pdf")

    def save(self, path: Path) -> None:
        """Write it to a file that ends in .svg, .png or .pdf."""
        self._draw(path)

    def _bytes(self, ending: str) -> bytes:
        with TemporaryDirectory() as folder:
            path = pathlib.Path(folder, f"figure.{ending}")
            self._draw(path)
            return path.read_bytes()

    def _repr_svg_(self) -> str:
        return self.svg
