"""The `aes` interface of the WIT file, for the builds of the component that are not portable."""

from __future__ import annotations

import struct
from itertools import count
from typing import Any

from cryptography.hazmat.primitives.ciphers import Cipher, CipherContext, algorithms, modes
from wasmtime.component import Linker, ResourceHost, ResourceType

KEY_TYPE = 1


def lend_aes(linker: Linker) -> None:
    keys: dict[int, CipherContext] = {}
    handles = count()

    def new_key(_: Any, key: bytes) -> ResourceHost:
        handle = next(handles)
        keys[handle] = Cipher(algorithms.AES(key), modes.ECB()).encryptor()
        return ResourceHost.own(handle, KEY_TYPE)

    def drop_key(_: Any, handle: int) -> None:
        del keys[handle]

    def encrypt_blocks(store: Any, key: Any, blocks: bytes) -> bytes:
        return keys[key.to_host(store).rep].update(blocks)

    def encrypt_block(store: Any, key: Any, high: int, low: int) -> tuple[int, ...]:
        return struct.unpack(">QQ", encrypt_blocks(store, key, struct.pack(">QQ", high, low)))

    with linker.root() as root, root.add_instance("cellveil:component/aes@1.0.0") as aes:
        aes.add_resource("key", ResourceType.host(KEY_TYPE), drop_key)
        aes.add_func("[constructor]key", new_key)
        aes.add_func("[method]key.encrypt-block", encrypt_block)
        aes.add_func("[method]key.encrypt-blocks", encrypt_blocks)
