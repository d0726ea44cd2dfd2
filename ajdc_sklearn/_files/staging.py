"""Put files in place whole or not at all, and never over an input."""

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path


class Guard:
    """Refuses outputs that must not be written.

    It knows the inputs by device and inode, so a link or another spelling cannot hide one.
    """

    def __init__(self, inputs: Iterable[Path], overwrite: bool) -> None:
        self._inputs = {_identity(path): path for path in inputs if os.path.exists(path)}
        self._overwrite = overwrite

    def __reduce__(self) -> tuple:
        # On another machine the same files have other numbers.
        return Guard, ([path.absolute() for path in self._inputs.values()], self._overwrite)

    def check(self, path: Path) -> None:
        """Raise unless ``path`` may be written."""
        # A folder that is yet to be made hides what lies beyond "new/..".
        path = Path(os.path.realpath(path.parent), path.name)
        if path.exists() and (original := self._inputs.get(_identity(path))):
            raise ValueError(
                f"Writing {path} would replace the input {original}. Choose another name."
            )
        if path.is_dir():
            raise ValueError(f"{path} is a folder. Name a file.")
        if path.exists() and not path.is_file():
            raise ValueError(f"{path} is not an ordinary file. Choose another name.")
        if os.path.lexists(path) and not self._overwrite:
            raise ValueError(f"{path} exists. Pass --overwrite to replace it.")
        folder = next(parent for parent in path.parents if parent.exists())
        if not folder.is_dir() or not os.access(folder, os.W_OK | os.X_OK):
            raise ValueError(f"Cannot write {path}: {folder} is not a writable folder.")


@contextmanager
def staged(targets: Sequence[Path], guard: Guard) -> Iterator[list[Path]]:
    """Yield a draft path for each target; on success, move in all that was written beside them.

    A draft has its target's name, in a hidden folder on the same disk, so that the names by
    which files refer to each other stay right.
    """
    with ExitStack() as stack:
        drafts = []
        for target in targets:
            target.parent.mkdir(parents=True, exist_ok=True)
            scratch = tempfile.TemporaryDirectory(prefix=".ajdc-", dir=target.parent)
            folder = Path(stack.enter_context(scratch), "new")
            folder.mkdir()
            drafts.append(folder / target.name)
        yield drafts
        # For each target: where each of its files goes, with the target's own file last.
        groups = [
            {
                file: target.parent / file.name
                for file in sorted(draft.parent.iterdir(), key=lambda file: file == draft)
            }
            for draft, target in zip(drafts, targets, strict=True)
        ]
        for group in groups:
            for file, target in group.items():
                guard.check(target)
                with file.open("r+b") as stream:
                    os.fsync(stream.fileno())
                keep_mode(target, file)
        for group in groups:
            _publish(group)


def keep_mode(old: Path, new: Path) -> None:
    """Give a new file the permissions of the one it replaces, so that a private file stays so."""
    if old.exists():
        shutil.copymode(old, new)


def _publish(group: dict[Path, Path]) -> None:
    """Move the files of one recording, its header being the last of them.

    An old header leaves first and the new one arrives last, so that no reader meets a header
    with another recording's samples. A failure puts the old files back.
    """
    moves = list(group.items())
    if len(moves) > 1:
        # The old files are set aside in the scratch folder, above the drafts.
        set_aside = [(to, file.parents[1] / to.name) for file, to in moves if os.path.lexists(to)]
        moves = set_aside[::-1] + moves
    done = []
    try:
        for source, destination in moves:
            os.replace(source, destination)
            done.append((source, destination))
    except BaseException:
        for source, destination in reversed(done):
            os.replace(destination, source)
        raise


def _identity(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_dev, status.st_ino
