"""Text in any usual encoding and with any line ending, as UTF-8 with line feeds."""

import codecs
import re

from almkit.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = [f"cp{page}" for page in (1252, 1251, 1253, 1255, 1256, 874, 932, 936, 949, 950, 1250)]


def as_utf8(data: bytes, encoding: str | None = None) -> tuple[bytes, str | None]:
    """The text, and the code page if one had to be inferred."""
    inferred = None
    encoding = encoding or _marked(data)
    if encoding is None and not data.isascii():
        try:
            data.decode()
        except UnicodeDecodeError:
            encoding = inferred = _code_page(data)
    if encoding is not None:
        try:
            data = data.decode(encoding).encode()
        except LookupError:
            raise InputError(f"unknown encoding '{encoding}'") from None
        except UnicodeError as error:
            raise InputError(f"it is not {encoding} text ({error}). Save it as UTF-8") from None
    if b"\0" in data:
        raise InputError("it is not text, a workbook (xlsx, xls, ods) or Parquet")
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    while data.startswith(codecs.BOM_UTF8):
        data = data[3:]
    return data.removesuffix(b"\x1a"), inferred


def _marked(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero bytes beside digits and separators.
    head = data[:4096]
    for encoding, high, low in (("utf-16-le", head[1::2], head[::2]), ("utf-16-be", head[::2], head[1::2])):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            return encoding
    return None


def _code_page(data: bytes) -> str:
    """Western, unless whole words are outside ASCII. Detectors are unreliable on a few accents."""
    words = b" ".join(re.findall(rb"[^\x00-\x40]*[\x80-\xff][^\x00-\x40]*", data[:200_000])[:2000])
    if re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", words):
        from charset_normalizer import from_bytes

        if best := from_bytes(words, cp_isolation=_CODE_PAGES).best():
            return best.encoding
    return "cp1252"
