import bz2
import gzip
import lzma
import tarfile

import pytest

from kubompi.errors import InputError
from kubompi.model.text import read_text

TEXT = "lattice in Å\n1 2 3\n"


def read(tmp_path, data, limit=100_000):
    (tmp_path / "file").write_bytes(data)
    return read_text(tmp_path / "file", limit=limit)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_every_spelling_gives_the_same_text(tmp_path, encoding, newline, pack):
    assert read(tmp_path, pack(TEXT.replace("\n", newline).encode(encoding))) == TEXT


def test_a_legacy_code_page_is_not_guessed(tmp_path):
    assert read(tmp_path, TEXT.encode("cp1252")) == TEXT.replace("Å", "\ufffd")


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"version https://git-lfs.github.com/spec/v1\noid sha256:0\n", "Git LFS"),
        (b"PK\x03\x04rest", "zip"),
        (bz2.compress(b"1"), "bzip2"),
        (lzma.compress(b"1"), "xz"),
        (gzip.compress(tarfile.TarInfo("toy_hr.dat").tobuf(), mtime=0), "tar archive"),
        (gzip.compress(b"1 2 3\n" * 50, mtime=0)[:-9], "damaged"),
        (b"1 2 3\n4 5 6\n" + bytes(40), "line 3: binary"),
        (gzip.compress(b" " * 200_000, mtime=0), "limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_text_is_named(tmp_path, data, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, data)


def test_a_missing_file_and_a_folder(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_text(tmp_path / "absent", limit=10)
    with pytest.raises(InputError, match="directory"):
        read_text(tmp_path, limit=10)
