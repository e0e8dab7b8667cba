"""From bytes to text with plain line ends."""

import codecs
import io
import re
import unicodedata
from contextlib import suppress

import numpy as np

from xpofd.errors import PofdError
from xpofd.io.account import NotATable
from xpofd.io.sources.files import File

# UTF-32 comes first, because its mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# What other code pages look like in Windows-1252: runs of accents, or signs inside words.
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7f\xa0]{4}"
    r"|[A-Za-z][‚ƒ„†‡ˆ‰‹˜›¡¢£¤¥¦§¨©«¬¯±³µ¶¸¹»¼½¾¿×÷]+[A-Za-z]"
    r"|[a-z][À-ÖØ-ÞŠŒŽŸ–—][a-z]"
)
_UTF8_ACCENT = re.compile(rb"\xc3[\x80-\xbf]")
_SAMPLE = 10_000  # characters in which to look for those
_FIX = (
    "name its encoding, as in encoding='cp1250' (--encoding cp1250) for Central Europe, cp1251 for "
    "Cyrillic, cp932 for Japanese, cp949 for Korean or gb18030 for Chinese, or save it as UTF-8"
)
# A code page is known by a word for the date or the year, which no other spells so.
_DATE_WORDS = {
    "cp932": "年月|日付|日時",
    "cp949": "날짜|일시|년월",
    "gb18030": "年月|日期|时间",
    "cp950": "年月|日期|時間",
    "cp1251": "[Дд]ата|[Гг]од|[Вв]ремя",
}


def decode(file: File, encoding: str | None) -> str:
    """The file's text, with `\\n` at the end of each line."""
    if file.data.startswith(b"\xd0\xcf\x11\xe0"):
        raise NotATable(f"{file.path} is an old or encrypted Excel file; save it as xlsx or CSV")
    text = _decode(file, _marked_encoding(file.data) or encoding)
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    text = io.IncrementalNewlineDecoder(None, translate=True).decode(text, final=True)
    if "\0" in text:
        raise _not_text(file, text.count("\n", 0, text.index("\0")) + 1)
    if not text or text.isspace():
        raise NotATable(f"{file.path} is empty; download or save it again")
    return text


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    start = data[:200]
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > 0.8 * len(high_bytes) > 0:
            return encoding
    return None


def _decode(file: File, encoding: str | None) -> str:
    try:
        return unicodedata.normalize("NFC", file.data.decode(encoding or "utf-8"))
    except (UnicodeError, LookupError) as error:
        # With accents in UTF-8 elsewhere, the bad byte is damage and not another code page.
        if encoding is None and (
            b"\0" in file.data or not _UTF8_ACCENT.search(file.data, 0, _SAMPLE)
        ):
            return _decode_western(file)
        line = file.data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise PofdError(
            f"{file.path}, line {line}: not valid {encoding or 'UTF-8'}; {_FIX}"
        ) from error


def _decode_western(file: File) -> str:
    """Windows-1252, which covers Latin-1, unless the words that it gives are implausible."""
    if b"\0" in file.data:
        raise _not_text(file, file.data.count(b"\n", 0, file.data.index(b"\0")) + 1)
    # Latin-1 decodes far faster, and differs only in 0x80 to 0x9F, the lowest of signed bytes.
    differs = np.frombuffer(file.data, np.int8).min() < 0xA0 - 0x100
    text = file.data.decode("cp1252" if differs else "latin-1", errors="replace")
    odd = _NOT_WESTERN.search(text, 0, _SAMPLE)
    position = odd.start() if odd else text.find("\ufffd")
    if position >= 0:
        for page, words in _DATE_WORDS.items():
            with suppress(UnicodeError):
                if re.search(words, (other := file.data.decode(page))[:_SAMPLE]):
                    return other
        line = text.count("\n", 0, position) + 1
        raise PofdError(f"{file.path}, line {line}: neither UTF-8 nor Western European; {_FIX}")
    return text


def _not_text(file: File, line: int) -> PofdError:
    return NotATable(
        f"{file.path}, line {line}: binary data; expected a text table, xlsx, JSON, netCDF or Zarr"
    )
