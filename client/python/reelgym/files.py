"""Writing what users store."""

import os
import tempfile
from pathlib import Path

from reelgym.errors import RequestError


def write_atomically(path: str | os.PathLike[str], data: bytes) -> None:
    """A failure leaves any earlier file as it was."""
    try:
        with tempfile.TemporaryDirectory(".partial", dir=Path(path).parent) as folder:
            with Path(folder, "file").open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            os.replace(file.name, path)
    except OSError as error:
        raise RequestError(f"cannot write {path}: {error.strerror}") from None
