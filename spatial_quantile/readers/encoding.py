"""Turn bytes into text: settle their encoding, or say why it cannot be told."""

import codecs
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import islice
from typing import NamedTuple

from spatial_quantile.common.options import option
from spatial_quantile.errors import InputError, warn
from spatial_quantile.readers.garbling import STRINGS_JUDGED, is_typical, looks_garbled

# One character for each byte, so text read this way can still be decoded properly.
UNDECODED = "ISO-8859-1"
# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_WIDE_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_PREVIEWED = (
    *("utf-8", "cp932", "cp1252", "gb18030", "cp949", "cp950"),
    *("euc_jp", "cp1250", "cp1251", "cp850"),
)
# Files labelled with the standard's name hold the Windows extension of it.
_SUPERSETS = {
    "iso8859-1": "cp1252",
    "shift_jis": "cp932",
    "gb2312": "gb18030",
    "gbk": "gb18030",
    "euc_kr": "cp949",
    "big5": "cp950",
    "utf-8-sig": "utf-8",
}


@dataclass(frozen=True)
class Clues:
    """What a caller knows of an encoding, in order of authority."""

    # By the user. Obeyed if it decodes the text.
    asked: str | None = None
    # By the file. Believed unless the text is UTF-8, or would be garbled.
    declared: str | None = None
    # What the file's publisher uses. Taken silently unless the text is UTF-8.
    expected: str | None = None
    # Of cp1252 and cp932. Taken, with a warning, if just one gives typical text.
    assumable: tuple[str, ...] = ()
    # The way out of a refusal, where the user cannot name an encoding.
    advice: str | None = None

    def way_out(self) -> str:
        return self.advice or (
            f"State the encoding with {option('encoding')}, such as cp1252 (Western) "
            "or cp932 (Japanese), or save the file as UTF-8."
        )


class _Undecoded(NamedTuple):
    """A file or its fields, as the choice of an encoding sees them."""

    name: str
    # All the text, or None if it is not valid in the codec.
    read: Callable[[str], str | None]
    # Cells that are not ASCII, and where the first one is.
    samples: Sequence[bytes]
    place: str

    def example(self, codec: str) -> str:
        return repr(self.samples[0].decode(codec, errors="replace")[:40])

    def reads_well(self, codec: str) -> bool:
        texts = _decode_each(self.samples, codec)
        return texts is not None and not looks_garbled(texts)

    def previews(self, candidates: Iterable[str] = _PREVIEWED) -> str:
        few = self._replace(samples=self.samples[:STRINGS_JUDGED])
        readings = [
            f"{codec} gives {few.example(codec)}"
            for codec in dict.fromkeys(candidates)
            if few.reads_well(codec)
        ]
        return f" For {self.place}, {'; '.join(readings)}." if readings else ""


def find_codec(name: str) -> str | None:
    """Give Python's name for an encoding, also from a .cpg's ``ANSI 1252``."""
    name = name.strip().lower()
    number = re.sub(r"^(ansi|oem|windows)[ -]?(?=\d+$)", "", name)
    code_page = f"iso8859-{number[4:]}" if number.startswith("8859") else f"cp{number}"
    for spelling in (code_page, name) if number.isdigit() else (name,):
        try:
            # Encoding something also rules out codecs that are not for text.
            "a".encode(spelling)
        except (LookupError, ValueError):
            continue
        return codecs.lookup(spelling).name
    return None


def check_encoding(encoding: str) -> str:
    """Give Python's name for the user's encoding."""
    if codec := find_codec(str(encoding)):
        return codec
    raise InputError(f"{encoding!r} is not a text encoding. {Clues().way_out()}")


def superset(codec: str) -> str:
    """Give the encoding that GIS programs mean by a standard's name."""
    return _SUPERSETS.get(codec, codec)


def wide_encoding(content: bytes) -> str | None:
    """Recognise UTF-16 and UTF-32 by their mark, or UTF-16 by its zero bytes."""
    for mark, codec in _WIDE_MARKS.items():
        if content.startswith(mark):
            return codec
    # Japanese text has few zeros, but its first two characters may still be ASCII.
    for start, fewest in (content[:4096], len(content[:4096]) / 10), (content[:4], 1):
        even, odd = start[::2].count(0), start[1::2].count(0)
        if max(even, odd) > max(fewest, 4 * min(even, odd)):
            return "utf-16-be" if even > odd else "utf-16-le"
    return None


def decode_file(content: bytes, name: str, clues: Clues) -> str:
    """Decode a whole file."""
    codec = settle_encoding(content, name, clues)
    text = decode_or_refuse(
        content.removeprefix(codecs.BOM_UTF8), name, codec, clues.way_out()
    )
    # Ctrl-Z ends the files of some old exporters.
    return text.lstrip("\ufeff").rstrip("\x1a")


def settle_encoding(content: bytes, name: str, clues: Clues, line: int = 1) -> str:
    """Of a file, or its part from `line` on. A byte-order mark outranks every clue."""
    is_marked = content.startswith(codecs.BOM_UTF8)
    content = content.removeprefix(codecs.BOM_UTF8)
    read = cache(partial(_try_decoding, content))
    if is_marked and (not clues.asked or read("utf-8") is not None):
        codec = "utf-8"
    elif wide := wide_encoding(content):
        codec = wide
    elif clues.asked:
        codec = check_encoding(clues.asked)
        if read(codec) and not content.isascii() and b"\0" not in content:
            _doubt_asked(_sample_file(content, name, read, line), codec, clues)
    elif read("utf-8") is not None:
        codec = "utf-8"
    else:
        codec = _choose(_sample_file(content, name, read, line), clues)
    return codec


def decode_by_known_text(
    content: bytes, name: str, known: str, candidates: Sequence[str], advice: str
) -> str | None:
    """Decode a file in the encoding, Unicode or a candidate, that shows `known`."""
    for codec in ("utf-8", "utf-16-le", "utf-16-be", *candidates):
        if known in content.decode(codec, errors="replace"):
            return decode_or_refuse(content, name, codec, advice).lstrip("\ufeff")
    return None


def decode_fields(fields: Iterable[str], name: str, clues: Clues) -> dict[str, str]:
    """Give the true text of each non-ASCII field that was read as ``UNDECODED``."""
    distinct = [field for field in dict.fromkeys(fields) if not field.isascii()]
    if not distinct:
        return {}
    strings = [field.encode(UNDECODED) for field in distinct]
    decode = cache(partial(_decode_each, strings))
    undecoded = _Undecoded(
        name, lambda codec: "\n".join(decode(codec) or ()) or None, strings, "example"
    )
    codec = clues.asked or _choose(undecoded, clues)
    texts = decode(codec)
    if texts is None:
        raise InputError(
            f"The text in {name} is not {codec}. Correct {option('encoding')}."
            f"{undecoded.previews()}"
        )
    if clues.asked:
        _doubt_asked(undecoded, codec, clues)
    if any(text.endswith("\ufffd") for text in texts):
        warn(
            f"Some text in {name} was cut in the middle of a character to fit its "
            "field, and now ends in '\ufffd'."
        )
    return dict(zip(distinct, texts, strict=True))


def _choose(undecoded: _Undecoded, clues: Clues) -> str:
    """Settle an encoding that the user has not stated, or refuse to guess it."""
    name, declared = undecoded.name, clues.declared
    # Other encodings almost never form valid UTF-8 by chance.
    if undecoded.read("utf-8"):
        if declared not in (None, "utf-8"):
            warn(
                f"{name} says that its text is {declared}, but it is valid UTF-8, "
                f"such as {undecoded.example('utf-8')}, and was read so. If that is "
                f"wrong, use {option('encoding')}."
            )
        return "utf-8"
    if declared and undecoded.reads_well(declared):
        return declared
    if clues.expected and undecoded.read(clues.expected):
        return clues.expected
    typical = [
        codec
        for codec in clues.assumable
        if (text := undecoded.read(codec)) and is_typical(text, codec)
    ]
    if len(typical) == 1:
        # Related code pages, such as cp1250 and cp1252, differ only in a few letters.
        warn(
            f"{name} is not UTF-8, and was read as {typical[0]}: {undecoded.place} "
            f"holds {undecoded.example(typical[0])}. If that is wrong, state the "
            f"encoding with {option('encoding')}."
        )
        return typical[0]
    problem = (
        f"says that its text is {declared}, but that would garble it"
        if declared
        else "has text that is not UTF-8, and does not say which encoding it is"
    )
    as_utf8 = f" For {undecoded.place}, utf-8 gives {undecoded.example('utf-8')}."
    raise InputError(
        f"{name} {problem}. {clues.way_out()}{undecoded.previews() or as_utf8}"
    )


def _doubt_asked(undecoded: _Undecoded, asked: str, clues: Clues) -> None:
    """Only warn: the signs can be wrong, and the user must have the last word."""
    if undecoded.read("utf-8"):
        evident = "utf-8"
    elif clues.declared and undecoded.reads_well(clues.declared):
        evident = clues.declared
    elif asked in clues.assumable and is_typical(undecoded.read(asked) or "", asked):
        return
    else:
        evident = asked
    is_contradicted = undecoded.read(evident) != undecoded.read(asked)
    if is_contradicted or not (evident == "utf-8" or undecoded.reads_well(asked)):
        others = (codec for codec in (evident, *_PREVIEWED) if codec != asked)
        warn(
            f"Read as {asked}, the text in {undecoded.name} may be garbled: "
            f"{undecoded.example(asked)}. Check {option('encoding')}."
            f"{undecoded.previews(others)}"
        )


def _sample_file(
    content: bytes, name: str, read: Callable[[str], str | None], first: int
) -> _Undecoded:
    # None of these separators is part of a character in any of the usual encodings.
    cells = (
        (line, cell)
        for line, row in enumerate(content.splitlines(), first)
        if not row.isascii()
        for cell in re.split(rb'[,;\t"]', row)
        if not cell.isascii()
    )
    lines, samples = zip(*islice(cells, STRINGS_JUDGED), strict=True)
    return _Undecoded(name, read, list(dict.fromkeys(samples)), f"line {lines[0]}")


def _try_decoding(content: bytes, codec: str) -> str | None:
    try:
        return content.decode(codec)
    except UnicodeError:
        return None


def decode_or_refuse(
    content: bytes, name: str, codec: str, advice: str, line: int = 1
) -> str:
    try:
        return content.decode(codec)
    except UnicodeDecodeError as error:
        before = content[: error.start].decode(codec, "replace")
        line += len(re.findall(r"\r\n?|\n", before))
        raise InputError(
            f"Line {line} of {name} is not valid {codec}: it holds the bytes "
            f"{error.object[error.start : error.end].hex(' ')}. {advice}"
        ) from None


def _decode_each(strings: Sequence[bytes], codec: str) -> list[str] | None:
    """Give None if any string is invalid, bar a few cut short by a field's width."""
    texts, n_cut = [], 0
    for string in strings:
        decoder = codecs.getincrementaldecoder(codec)()
        try:
            text = decoder.decode(string)
        except UnicodeError:
            return None
        is_cut = bool(decoder.getstate()[0])
        texts.append(text + "\ufffd" * is_cut)
        # "Café" in cp1252 also looks like UTF-8 cut short, but has no whole character.
        n_cut += is_cut and text.isascii()
    return None if n_cut > len(texts) / 4 else texts
