"""The workspace's secret key, and the keyed hash that turns an id into its pseudonym."""

import hmac
import os
import secrets
from contextlib import suppress
from pathlib import Path

import numpy as np
import polars as pl

from glp_pipeline.errors import InputError
from glp_pipeline.files import explaining_full_disk, make_folder, write_text
from glp_pipeline.workspace.folder import Workspace

_KEY_BYTES = 32
_HASH_BYTES = 8  # among 100 million ids, two share a pseudonym once in 3,000 workspaces


def private_folder(workspace: Workspace) -> Path:
    """Where the key lies, and the lists of who is who."""
    return workspace.root / "pseudonyms"


def workspace_key(workspace: Workspace) -> bytes:
    """The key, which is made on first use and never replaced."""
    file = private_folder(workspace) / "key"
    if not file.exists():
        _make_key(file)
    with suppress(ValueError):
        if len(key := bytes.fromhex(file.read_text("ascii"))) == _KEY_BYTES:
            return key
    raise InputError(
        f"{file} is damaged. Restore it from a copy, or delete it: every account then gets a new "
        "pseudonym."
    )


def keyed_hashes(key: bytes, ids: pl.Series) -> pl.Series:
    """The start of each id's HMAC-SHA-256, each byte as a letter and a digit.

    So a search for a handle or a numeric id cannot find it inside a pseudonym by chance.
    """
    digests = b"".join(hmac.digest(key, node.encode(), "sha256")[:_HASH_BYTES] for node in ids)
    octets = np.frombuffer(digests, np.uint8)
    signs = np.column_stack([ord("a") + octets // 10, ord("0") + octets % 10]).ravel()
    return pl.Series(ids.name, signs.view(f"S{2 * _HASH_BYTES}")).cast(pl.String)


def _make_key(file: Path) -> None:
    make_folder(file.parent)
    file.parent.chmod(0o700)
    write_text(file.with_name(".gitignore"), "*\n")
    with suppress(FileExistsError), explaining_full_disk(file):  # another command was first
        handle = os.open(file, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
        try:
            os.write(handle, f"{secrets.token_hex(_KEY_BYTES)}\n".encode())
            os.fsync(handle)
        except OSError:
            file.unlink()
            raise
        finally:
            os.close(handle)
