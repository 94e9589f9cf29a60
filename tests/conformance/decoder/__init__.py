"""A decoder written from docs/format.md alone, to show that the page is enough.

It is for tests: it runs in variable time and cannot wipe keys.
"""

from .errors import DecodeError
from .frames import open_envelope
from .keys import Keyset, read_keyset
from .policy import Policy, check, read_policy
from .tokens import protect, reveal
from .wrapping import unwrap_keyset, unwrap_parquet_key

__all__ = [
    "DecodeError",
    "Keyset",
    "Policy",
    "check",
    "open_envelope",
    "protect",
    "read_keyset",
    "read_policy",
    "reveal",
    "unwrap_keyset",
    "unwrap_parquet_key",
]
