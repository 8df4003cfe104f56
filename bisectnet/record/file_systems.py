"""Whether a folder is on this machine's own disk, or on one that other machines may share."""

import re
import subprocess
from pathlib import Path

# Listing the local kinds, not the shared ones, makes an unknown kind slower and never unsafe.
_LOCAL = re.compile(
    r"apfs|bcachefs|btrfs|ext[234]|f2fs|hfs|jfs|overlay|ramfs|tmpfs|ufs|xfs|zfs"
    r"|fuse\.fuse-overlayfs"
)


def is_local(folder: Path) -> bool:
    place = folder.resolve()
    kinds = {Path(point): kind for point, kind in _mounts()}  # a later mount hides an earlier one
    kind = next((kinds[above] for above in (place, *place.parents) if above in kinds), "")
    return bool(_LOCAL.fullmatch(kind))


def _mounts() -> list[tuple[str, str]]:
    """Each mount point, with the kind of its file system."""
    try:
        table = Path("/proc/self/mounts").read_text(errors="surrogateescape")
    except OSError:
        return _mounts_without_proc()
    rows = (line.split(" ") for line in table.split("\n") if line)
    return [(re.sub(r"\\([0-7]{3})", lambda m: chr(int(m[1], 8)), row[1]), row[2]) for row in rows]


def _mounts_without_proc() -> list[tuple[str, str]]:
    """macOS and FreeBSD print lines such as `/dev/disk3s5 on /Volumes/Data (apfs, local)`."""
    try:
        table = subprocess.check_output(["/sbin/mount"], errors="surrogateescape", timeout=10)
    except (OSError, subprocess.SubprocessError):
        return []
    return re.findall(r" on (/.*) \((\w+)[^(]*$", table, re.MULTILINE)
