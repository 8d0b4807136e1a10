"""Where the source tree, the build and the system's programs are."""

import os
import shutil
from pathlib import Path

from .errors import LabError, Missing

SOURCE_DIR = Path(__file__).resolve().parents[2]


def build_dir() -> Path:
    """$WEFT_BUILD_DIR, or `build`. A relative path starts at the top of the source tree."""
    return SOURCE_DIR / os.environ.get("WEFT_BUILD_DIR", "build")


def built(name: str) -> Path:
    """A file in the build folder, such as `app/weftd`. Its absence is a failure, not a skip."""
    path = build_dir() / name
    if not path.exists():
        raise LabError(f"{path} is not built; build it, or set WEFT_BUILD_DIR")
    return path


def tool(name: str) -> str:
    """The path of a system program, even one in an sbin folder that PATH leaves out."""
    path = shutil.which(name) or shutil.which(name, path="/usr/local/sbin:/usr/sbin:/sbin")
    if path is None:
        raise Missing(f"{name} is not installed")
    return path
