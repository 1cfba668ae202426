"""A file's bytes as clean UTF-8, however they were compressed and encoded."""

import codecs
import gzip
import re
import zlib
from pathlib import Path

from simserver.errors import InputError, LimitError
from simserver.sumo import limits

_AT_ONCE = 16 << 20  # bytes that are unpacked before the whole size is known
_DECLARATION = re.compile(rb"(?>\s*<!--.*?-->)*\s*<\?xml\s([^>]*)\?>", re.DOTALL)
"""With any comments before it: XML forbids those, but tools that add a licence put it there."""
_ENCODING = re.compile(rb"""encoding\s*=\s*["']([\w.:-]+)["']""")
_SIGNATURES = (  # UTF-32's marks begin with UTF-16's, so they come first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
    (b"<\0", "utf-16-le"),
    (b"\0<", "utf-16-be"),
)
_OTHER_FORMATS = {
    rb"PK\x03\x04": "a zip archive. Unpack it, and name the XML file inside.",
    rb"BZh\d1AY": "compressed with bzip2. Unpack it first.",
    rb"(?s).{6}OSMHeader": "a PBF file. Make an .osm of it, as with: osmium cat -F pbf FILE -o map.osm",
    rb"version https://git-lfs": "a Git LFS pointer. Fetch the file itself with: git lfs pull",
    rb'\s*\{\s*"': "JSON, not XML. From Overpass, ask for [out:xml].",
}
"""By how a file starts."""


def read_utf8(path: Path) -> bytes:
    """The document without its byte-order mark or XML declaration. Line numbers are unchanged."""
    data = _read_bytes(path)
    for pattern, mend in _OTHER_FORMATS.items():
        if re.match(pattern, data):
            raise InputError(f"{path}: this is {mend}")
    encoding = _encoding(data)
    try:
        if encoding != "utf-8" or not data.isascii():
            data = data.decode(encoding).lstrip("\ufeff").encode()
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}, line {line}: byte 0x{data[error.start]:02X} is not valid {encoding.upper()}. Save the "
            'file as UTF-8, or name its encoding, as in <?xml version="1.0" encoding="windows-1252"?>.'
        ) from None
    except (LookupError, UnicodeError):
        raise InputError(f"{path}, line 1: unknown encoding {encoding!r}. Save the file as UTF-8.") from None
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if declaration := _DECLARATION.match(data):
        data = b"\n" * declaration[0].count(b"\n") + data[declaration.end() :]
    return data.rstrip(b"\0\x1a \t\n")


def _encoding(data: bytes) -> str:
    """The file's encoding. A byte-order mark overrides the declaration, which editors leave stale."""
    for signature, encoding in _SIGNATURES:
        if data.startswith(signature):
            return encoding
    declaration = _DECLARATION.match(data)
    declared = _ENCODING.search(declaration[1]) if declaration else None
    name = declared[1].decode().lower() if declared else "utf-8"
    return "utf-8" if name.startswith(("utf", "ucs")) else name


def _read_bytes(path: Path) -> bytes:
    try:
        if not path.is_file():
            problem = "this is not a file" if path.exists() else "no such file"
            raise InputError(f"{path}: {problem}. Check the name and its folder.")
        size = path.stat().st_size
        with path.open("rb") as file:
            zipped = file.read(2) == b"\x1f\x8b"
            file.seek(0)
            if zipped:
                unpacked = gzip.GzipFile(fileobj=file)
                data = unpacked.read(min(_AT_ONCE, limits.MAX_FILE_SIZE))
                if not unpacked.peek(1):
                    return data
                # Seeking unpacks in small blocks, so an oversized file never reaches memory.
                size = unpacked.seek(limits.MAX_FILE_SIZE + 1)
            if size > limits.MAX_FILE_SIZE:
                raise LimitError(
                    f"{path}: larger than the limit of {limits.MAX_FILE_SIZE >> 20} MiB"
                    f"{' after gunzip' if zipped else ''}. Cut the scenario down to the part you need."
                )
            if zipped:
                unpacked.seek(0)
                return unpacked.read(size)
            return file.read()
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path}: damaged gzip data ({error}). Copy or compress the file again.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from None
