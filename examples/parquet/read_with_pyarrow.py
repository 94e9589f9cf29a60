"""Prints an encrypted Parquet file whose master keys are in a key list.

Usage: python read_with_pyarrow.py FILE KEY_LIST. It needs `pyarrow` and `cryptography`.
"""

import os
import sys
from base64 import b64decode, b64encode
from pathlib import Path

import pyarrow.parquet as pq
import pyarrow.parquet.encryption as pe
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

file, key_list = sys.argv[1:]
entries = (entry.split(":") for entry in Path(key_list).read_text().replace(",", " ").split())
masters = {name: AESGCM(b64decode(key)) for name, key in entries}


class Client(pe.KmsClient):
    """Wraps as Parquet's InMemoryKMS does, so it serves for writing too."""

    def wrap_key(self, key, master):
        nonce = os.urandom(12)
        return b64encode(nonce + masters[master].encrypt(nonce, key, master.encode())).decode()

    def unwrap_key(self, wrapped, master):
        sealed = b64decode(wrapped)
        return masters[master].decrypt(sealed[:12], sealed[12:], master.encode())


factory = pe.CryptoFactory(lambda config: Client())
properties = factory.file_decryption_properties(pe.KmsConnectionConfig())
print(pq.ParquetFile(file, decryption_properties=properties).read(use_threads=False))
