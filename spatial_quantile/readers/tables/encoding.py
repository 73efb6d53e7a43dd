"""Decode a text table, or say why its encoding cannot be told."""

import codecs
import re
from itertools import islice

from spatial_quantile.errors import InputError, warn

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WAY_OUT = (
    "Name the encoding with `encoding=` (--table-encoding), such as cp1252 for "
    "Western Europe or cp932 for Japan, or save the table as CSV UTF-8."
)
_LETTER = "A-Za-zÀ-ÖØ-öø-ÿŒœŠšŽž"
# What other code pages look like when read as cp1252.
_UNLIKE_WESTERN = re.compile(
    "[ƒˆ˜¤¦¨¬¯¸]"
    "|[À-ÿ]{4}"
    "|[‚„†‡‰‹›Ÿ•‘’“”–—™ŒœŠšŽž]{2}"
    "|[ÂÃ][\xa0-¿]"
    "|[a-z][ŒŠŽŸ]"
    f"|[‚†‡‰£¥¹¼½¾±][{_LETTER}]"
    f"|[{_LETTER}][„”•™³¡¿§¢][{_LETTER}]"
)
_COMMON_JAPANESE_LEADS = range(0x81, 0x99)  # Signs, kana and the first-level kanji.
_SAMPLE_RUNS = 2000


def decode_table(content: bytes, name: str, encoding: str | None) -> str:
    """Decode by the file's mark, the user's word, or what the text looks like."""
    marked = next((_MARKS[mark] for mark in _MARKS if content.startswith(mark)), None)
    known = marked or encoding or _unmarked_utf16(content)
    text = _decode(content, name, known) if known else _try(content, "utf-8")
    if b"\0" in content and (text is None or "\0" in text):
        raise InputError(
            f"{name} is not a text table, or not in the encoding it was read in. "
            f"Tables are CSV, TSV or .xlsx files. {_WAY_OUT}"
        )
    if text is None:
        text = _decode_code_page(content, name)
    # Ctrl-Z ends the files of some old exporters.
    return text.lstrip("\ufeff").rstrip("\x1a")


def _unmarked_utf16(content: bytes) -> str | None:
    start = content[:4096]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 10 and max(even, odd) > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode(content: bytes, name: str, encoding: str) -> str:
    try:
        return content.decode(encoding)
    except LookupError:
        raise InputError(f"{encoding!r} is not a text encoding. {_WAY_OUT}") from None
    except UnicodeDecodeError as error:
        line = content[: error.start].decode(encoding, "replace").count("\n") + 1
        raise InputError(
            f"Line {line} of {name} is not valid {encoding}: it holds the bytes "
            f"{error.object[error.start : error.end].hex(' ')}. {_WAY_OUT}"
        ) from None


def _try(content: bytes, encoding: str) -> str | None:
    try:
        return content.decode(encoding)
    except UnicodeDecodeError:
        return None


def _decode_code_page(content: bytes, name: str) -> str:
    readings = {
        encoding: text
        for encoding, is_plausible in [("cp1252", _is_western), ("cp932", _is_japanese)]
        if (text := _try(content, encoding)) is not None and is_plausible(text)
    }
    line, sample = next(
        (line, cell)
        for line, row in enumerate(content.splitlines(), 1)
        if not row.isascii()
        for cell in re.split(rb'[,;\t"]', row)
        if not cell.isascii()
    )
    western, japanese = (
        sample.decode(encoding, "replace")[:40] for encoding in ("cp1252", "cp932")
    )
    if len(readings) != 1:
        raise InputError(
            f"{name} is not UTF-8, and its encoding cannot be told: line {line} holds "
            f"{western!r} in cp1252 and {japanese!r} in cp932. {_WAY_OUT}"
        )
    [(encoding, text)] = readings.items()
    # Related code pages, such as cp1250 and cp1252, differ only in a few letters.
    warn(
        f"{name} is not UTF-8, and was read as {encoding}: line {line} holds "
        f"{western if encoding == 'cp1252' else japanese!r}. If that is wrong, name "
        "the encoding with `encoding=` (--table-encoding)."
    )
    return text


def _runs(text: str) -> list[str]:
    """The first stretches of non-ASCII text, each with the characters next to it."""
    padded = f" {text} "
    found = islice(re.finditer(r"[^\x00-\x7f]{1,200}", padded), _SAMPLE_RUNS)
    return [padded[run.start() - 1 : run.end() + 1] for run in found]


def _is_western(text: str) -> bool:
    runs = _runs(text)
    return sum(bool(_UNLIKE_WESTERN.search(run)) for run in runs) <= len(runs) / 20


def _is_japanese(text: str) -> bool:
    # Two bytes of a Western word often make one kanji, but a rare one or one that
    # touches the rest of the word.
    runs = _runs(text)
    common = sum(
        character.encode("cp932", "replace")[0] in _COMMON_JAPANESE_LEADS
        for run in runs
        if len(run) > 3 or not re.search("[A-Za-z]", run)
        for character in run[1:-1]
    )
    return common > sum(len(run) - 2 for run in runs) / 2
