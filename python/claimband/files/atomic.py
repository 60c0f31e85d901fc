"""Write a file or folder whole or not at all."""

from __future__ import annotations

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from claimband.errors import InputError
from claimband.files.options import PathLike, as_path


def cannot_write(path: PathLike, error: OSError) -> InputError:
    """The one-line form of a failure to write."""
    return InputError(f"Cannot write '{path}': {error.strerror or error}.")


def check_target(path: PathLike) -> Path:
    """Return the file that `path` leads to, refusing one that cannot be written."""
    target = Path(os.path.realpath(as_path(path)))
    try:
        if not target.parent.is_dir():
            problem = f"the folder '{Path(path).parent}' does not exist"
        elif target.exists() and not target.is_file():
            problem = "it is a folder" if target.is_dir() else "it is not an ordinary file"
        elif not all(os.access(p, os.W_OK) for p in (target.parent, target) if p.exists()):
            problem = "permission denied"
        else:
            return target
    except OSError as error:
        raise cannot_write(path, error) from None
    raise InputError(f"Cannot write '{path}': {problem}.")


@contextmanager
def whole_file(path: PathLike) -> Iterator[Path]:
    """Yield an empty file beside `path` that replaces it only if the block finishes.

    The temporary name keeps the extension, for libraries that choose a format by it.
    """
    with whole_files(path) as (partial,):
        yield partial


@contextmanager
def whole_files(*paths: PathLike) -> Iterator[list[Path]]:
    """The same for files that must appear together. If one cannot, the old ones are put back.

    Old files go last to first and new ones come first to last, so even a power cut never leaves a
    file without those before it.
    """
    targets = [check_target(path) for path in paths]
    partials, olds = ([_beside(target) for target in targets] for _ in range(2))
    moves = list(zip(paths, partials, targets, strict=True))
    try:
        for path, partial, target in moves:
            with reported(path):
                partial.touch(exist_ok=False)
                if target.exists():
                    shutil.copymode(target, partial)
        yield partials
        aside = zip(paths, targets, olds, strict=True)
        _move_all([each for each in aside if len(paths) > 1 and each[1].exists()][::-1] + moves)
        for old in olds:
            old.unlink(missing_ok=True)
    finally:
        for partial in partials:
            partial.unlink(missing_ok=True)


def _beside(target: Path) -> Path:
    return target.with_name(f".partial-{secrets.token_hex(6)}{target.suffix}")


def _move_all(moves: list[tuple[PathLike, Path, Path]]) -> None:
    with ExitStack() as undo:
        for path, source, destination in moves:
            with reported(path):
                source.replace(destination)
            undo.callback(destination.replace, source)
        undo.pop_all()


@contextmanager
def whole_folder(path: PathLike) -> Iterator[Path]:
    """Yield an empty folder beside `path` that takes its name only if the block finishes."""
    target = Path(os.path.realpath(as_path(path)))
    partial = target.with_name(f".partial-{secrets.token_hex(6)}")
    try:
        with reported(path):
            if target.exists() and (not target.is_dir() or any(target.iterdir())):
                raise InputError(f"Cannot write '{path}': it exists, and is not an empty folder.")
            partial.mkdir()
        yield partial
        with reported(path):
            if target.exists():
                target.rmdir()
            partial.rename(target)
    finally:
        shutil.rmtree(partial, ignore_errors=True)


@contextmanager
def reported(path: PathLike) -> Iterator[None]:
    """Turn the system's error inside the block into `cannot_write`."""
    try:
        yield
    except OSError as error:
        raise cannot_write(path, error) from None
