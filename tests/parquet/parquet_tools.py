"""Made-up master keys, and pyarrow with a key client that shares no code with Cellveil."""

import base64
import json
import os
from pathlib import Path

import pyarrow.parquet as pq
import pyarrow.parquet.encryption as pe
import pytest
from cryptography.hazmat.primitives.ciphers.aead import AESGCM, AESSIV
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

KEYS = {"kf": bytes(range(16)), "kc1": bytes(range(32, 64)), "kc2": bytes(range(64, 88))}
# As the README of the public vectors gives them.
VECTOR_KEYS = {"kf": b"0123456789012345", "kc1": b"1234567890123450", "kc2": b"1234567890123451"}
GOLDEN = Path(__file__).with_name("golden")


def key_list(keys):
    return ",".join(f"{name}:{base64.b64encode(key).decode()}" for name, key in keys.items())


def policy_file(folder, keys=KEYS):
    """Writes a policy file with each key under [keys], in a file of its own."""
    for name, key in keys.items():
        (folder / f"{name}.key").write_text("hex:" + key.hex())
    path = folder / "cellveil.toml"
    path.write_text("[keys]\n" + "".join(f'{name} = "file:{name}.key"\n' for name in keys))
    return path


def vector(name):
    folder = Path(os.environ.get("CELLVEIL_VECTORS", "unset"), "parquet")
    if not folder.is_dir():
        pytest.skip("CELLVEIL_VECTORS has no parquet/; see tests/vectors.txt")
    return folder.resolve() / f"{name}.parquet.encrypted"


def check_vector(name, columns):
    """Compares columns, as lists by name, with what the vectors' README states."""
    if name == "external_key_material_java":
        strings = [f"{'abcdefghij'[i % 10]}{i}" for i in range(100)]
        assert columns == {"integers": list(range(100)), "strings": strings}
    elif "bloom" in name:
        # The README states no contents for this one. The command and Spark both read these.
        assert len(columns) == 4
        assert columns["double_field"] == [i + 0.5 for i in range(2000)]
        assert columns["float_field"] == [i + 0.25 for i in range(2000)]
    else:
        assert columns["boolean_field"] == [i % 2 == 0 for i in range(50)]
        assert columns["float_field"] == pytest.approx([i * 1.1 for i in range(50)], rel=1e-6)
        assert columns["double_field"] == [i * 1.1111111 for i in range(50)]


class Client(pe.KmsClient):
    """Wraps as InMemoryKMS does. Also unwraps Cellveil's form, by docs/format.md."""

    def __init__(self, keys):
        super().__init__()
        self.keys = keys

    def wrap_key(self, key, master):
        nonce = os.urandom(12)
        sealed = AESGCM(self.keys[master]).encrypt(nonce, key, master.encode())
        return base64.b64encode(nonce + sealed).decode()

    def unwrap_key(self, wrapped, master):
        frame = base64.b64decode(wrapped.removeprefix("cellveil:"))
        if not wrapped.startswith("cellveil:"):
            return AESGCM(self.keys[master]).decrypt(frame[:12], frame[12:], master.encode())
        assert frame[:2] == b"\x48\x01"
        subkey = HKDF(SHA256(), 64, None, b"cellveil/1/wrap").derive(self.keys[master])
        return AESSIV(subkey).decrypt(frame[2:], [master.encode()])


def arrow_write(table, path, url="DEFAULT", options=None, **encryption):
    factory = pe.CryptoFactory(lambda _: Client(KEYS))
    properties = factory.file_encryption_properties(
        pe.KmsConnectionConfig(kms_instance_url=url),
        pe.EncryptionConfiguration(**encryption),
        parquet_file_path=str(Path(path).resolve()),
    )
    pq.write_table(table, path, encryption_properties=properties, **options or {})


def arrow_open(path, keys=KEYS):
    factory = pe.CryptoFactory(lambda _: Client(keys))
    properties = factory.file_decryption_properties(
        pe.KmsConnectionConfig(), parquet_file_path=str(Path(path).resolve())
    )
    file = pq.ParquetFile(path, decryption_properties=properties)
    file.factory = factory  # The properties call back into it.
    return file


def arrow_read(path, keys=KEYS, columns=None):
    return arrow_open(path, keys).read(columns, use_threads=False)


def materials(path):
    """The key material that a file holds in the clear."""
    pieces = Path(path).read_bytes().split(b'{"doubleWrapping"')[1:]
    return [json.loads(b'{"doubleWrapping"' + piece.split(b"}")[0] + b"}") for piece in pieces]
