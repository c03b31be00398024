"""Places in the user's home folder, which a service or a container may not have."""

import os
from pathlib import Path
from typing import Literal


def expanded(path: str | os.PathLike[str]) -> Path:
    """With a leading `~` replaced, if its home is known."""
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path's raises for an unknown user)


def user_folder(purpose: Literal["cache", "state"]) -> Path | None:
    """Where this system has spcf keep such files; `None` if the user has no home."""
    import platformdirs

    find = platformdirs.user_cache_path if purpose == "cache" else platformdirs.user_state_path
    try:
        folder = find("spcf", appauthor=False)
    except (RuntimeError, KeyError):
        return None
    return folder if folder.is_absolute() else None
