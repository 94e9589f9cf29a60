"""The cells of a version 2 file, as docs/columns.md has them, but for JSON and Postgres arrays."""

from collections.abc import Callable

from .policy import Policy


def each_value(policy: Policy, cell: bytes, change: Callable[[bytes], bytes]) -> bytes:
    def stays(text: bytes) -> bool:
        return not text or text in (marker.encode() for marker in policy.null_values)

    def changed(text: bytes) -> bytes:
        return text if stays(text) else change(text)

    if policy.file_version == 1:
        return change(cell)
    if not policy.split or stays(cell):
        return changed(cell)
    delimiter = policy.split.encode()
    return delimiter.join(map(changed, cell.split(delimiter)))
