"""Write an output whole or not at all, and never over an input."""

import errno
import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from kalman_ros.errors import InputError

_DISK_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS)


def check_output(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse an output that would harm an input or someone's folder, or that cannot be written."""
    target = Path(os.path.realpath(path))
    try:
        for source in inputs:
            if clash := _clash(target, Path(os.path.realpath(source))):
                raise InputError(f"{path}: the output {clash} the input {source}. Choose another output.")
        if not target.parent.is_dir():
            raise InputError(f"{path}: the folder {target.parent} does not exist. Create it first.")
        with suppress(FileNotFoundError):
            target.lstat()  # raises for a name that is too long, which is_dir() and exists() hide from Python 3.14 on
        if target.is_dir():
            if not _holds_only_a_bag(target):
                raise InputError(
                    f"{path}: this folder holds more than a bag, so even --force does not replace it. "
                    "Choose another output."
                )
        elif path.exists() and not target.is_file():
            raise InputError(f"{path}: this is a device or a pipe. Choose a regular file.")
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"{path}: this is read-only. Choose another output.")
        _scratch_folder(target).cleanup()
    except OSError as error:
        raise _unwritable(path, error) from None


@contextmanager
def atomic_output(path: Path, inputs: Iterable[Path] = (), *, any_kind: bool = False) -> Iterator[Path]:
    """Yield a path at which to create a file or a folder. It becomes `path` if the block succeeds.

    Only with `any_kind` may a folder replace a file, or a file a bag's folder.
    """
    check_output(path, inputs)
    target = Path(os.path.realpath(path))
    with _scratch_folder(target) as scratch:
        draft = Path(scratch, target.name)
        try:
            yield draft
        except OSError as error:
            if error.errno in _DISK_ERRORS:
                raise _unwritable(path, error) from None
            raise
        # Someone may have put files there during a long run.
        check_output(path)
        if not any_kind and target.exists() and target.is_dir() != draft.is_dir():
            kind = "folder" if target.is_dir() else "file"
            raise InputError(f"{path}: a {kind} of that name already exists. Choose another output.")
        try:
            _replace(draft, target)
        except OSError as error:
            raise _unwritable(path, error) from None


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(f"{path}: cannot be written: {error.strerror}. Choose another output.")


def _scratch_folder(target: Path) -> "tempfile.TemporaryDirectory[str]":
    # A rename is atomic only within one file system, so work beside the target.
    return tempfile.TemporaryDirectory(prefix=".kalman-ros-", dir=target.parent)


def _same(first: Path, second: Path) -> bool:
    return first == second or (first.exists() and second.exists() and first.samefile(second))


def _clash(target: Path, source: Path) -> str | None:
    if _same(target, source):
        return "would overwrite"
    if any(_same(target, folder) for folder in source.parents):
        return "contains"
    if any(_same(folder, source) for folder in target.parents):
        return "lies inside"
    # The files of a bag folder may be links to somewhere else.
    if source.is_dir() and any(file.resolve().is_relative_to(target) for file in source.iterdir()):
        return "would overwrite a part of"
    return None


def _holds_only_a_bag(folder: Path) -> bool:
    """Tell whether a folder is empty, or holds a bag's metadata and only the recordings that it lists."""
    metadata = folder / "metadata.yaml"
    listed = metadata.read_bytes() if metadata.is_file() else b""
    if b"rosbag2_bagfile_information" not in listed:
        return not any(folder.iterdir())
    listed = b" ".join(listed.split())  # YAML folds a long name at its spaces
    return all(
        file.is_file()
        and file.suffix in (".mcap", ".db3", ".zstd")
        and b" ".join(os.fsencode(file.name).split()) in listed
        for file in folder.iterdir()
        if file != metadata
    )


def _replace(draft: Path, target: Path) -> None:
    if not target.exists() or not (target.is_dir() or draft.is_dir()):
        draft.replace(target)
        return
    # A rename cannot replace a full folder or another kind, so the old one moves aside and comes back on failure.
    old = draft.with_name("old" if draft.name != "old" else "older")
    try:
        target.rename(old)
        draft.rename(target)
    finally:
        if not target.exists():
            old.rename(target)
