"""Decode a layer's text, checking any stated encoding against the bytes."""

import codecs
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import geopandas as gpd

from spatial_quantile.errors import InputError, warn
from spatial_quantile.readers.layers.sources import Source, companion, read_start

# One character for each byte, so text read this way can still be decoded properly.
UNDECODED = "ISO-8859-1"
COMMON_ENCODINGS = (
    *("utf-8", "cp932", "cp1252", "gb18030", "cp949", "cp950"),
    *("euc_jp", "cp1250", "cp1251", "cp850"),
)
# Files labelled with the standard's name hold the Windows extension of it.
SUPERSETS = {
    "iso8859-1": "cp1252",
    "shift_jis": "cp932",
    "gb2312": "gb18030",
    "gbk": "gb18030",
    "euc_kr": "cp949",
    "big5": "cp950",
    "utf-8-sig": "utf-8",
}
# Code pages, and the values of a .dbf header's language driver byte that mean them.
LANGUAGE_DRIVERS = {
    437: (1, 11, 13, 15, 17, 21, 24, 25, 27),
    737: (106,),
    850: (2, 10, 14, 16, 18, 20, 22, 26, 29, 37, 55),
    852: (31, 34, 35, 64, 100, 135),
    857: (107, 136),
    860: (36,),
    861: (103,),
    863: (28, 108),
    865: (8, 23, 102),
    866: (38, 101),
    874: (80, 124),
    932: (19, 123),
    936: (77, 122),
    949: (78, 121),
    950: (79, 120),
    1250: (200,),
    1251: (201,),
    1252: (3, 87, 88, 89),
    1253: (203,),
    1254: (202,),
    1257: (204,),
}
LANGUAGE_DRIVER_OFFSET = 29
STRINGS_JUDGED = 500
GARBLED_SHARE = 0.3
_LATIN = "A-Za-zÀ-ÖØ-öø-ɏ"
_OTHER_SCRIPTS = "\u0370-\u0e7f\u3040-\u9fff\uac00-\ud7af\uff66-\uff9f"
_SYMBOLS = "\u0080-\u009f¡-©«¬®-³¶¸¹»-¿×÷ƒˆ˜‚„†‡‰‹›€™\u2500-\u259f"
SIGNS_OF_GARBLING = re.compile(
    "[\u0080-\u009f\ue000-\uf8ff]"  # Control and private characters.
    "|[¡-ɏ]{4}"  # Another alphabet, read as accented Latin.
    f"|[a-z][{_OTHER_SCRIPTS}]|[{_OTHER_SCRIPTS}][a-z]"  # The reverse.
    f"|[{_LATIN}\u0370-\u04ff][{_SYMBOLS}]+[{_LATIN}\u0370-\u04ff]"
    "|[а-џ][Ѐ-Я]"  # A capital within a Cyrillic word.
    "|[\uff61-\uff9f][\u4e00-\u9fff]|[\uff61\uff64][\uff66-\uff9f]"  # EUC as cp932.
)


def check_encoding(encoding: str | None, source: Source) -> str | None:
    """Give Python's name for the user's encoding."""
    if encoding is None:
        return None
    codec = _find_codec(str(encoding))
    if codec is None:
        raise InputError(
            f"{encoding!r} is not a known encoding. Give {source.option('encoding')} "
            "a name such as utf-8, cp1252 (Western) or cp932 (Japanese)."
        )
    return codec


def declared_encoding(shapefile: Path) -> str | None:
    """Give the encoding that the .cpg states or, failing that, the .dbf header."""
    page, table = companion(shapefile, ".cpg"), companion(shapefile, ".dbf")
    if page and (codec := _find_codec(page.read_text("ascii", errors="ignore"))):
        return codec
    header = read_start(table, 32) if table else b""
    for code_page, drivers in LANGUAGE_DRIVERS.items():
        if header and header[LANGUAGE_DRIVER_OFFSET] in drivers:
            return _find_codec(str(code_page))
    return None


def decode_frame(
    frame: gpd.GeoDataFrame, asked: str | None, declared: str | None, source: Source
) -> gpd.GeoDataFrame:
    """Decode the names and text of a frame that was read as ``UNDECODED``."""
    texts = {
        label: [
            cell
            for cell in frame[label].dropna()
            if isinstance(cell, str) and not cell.isascii()
        ]
        for label, dtype in frame.dtypes.items()
        if dtype.kind == "O" and dtype.name != "geometry"
    }
    names = [label for label in frame.columns if not label.isascii()]
    cells = [cell for column in texts.values() for cell in column]
    raw = {text: text.encode(UNDECODED) for text in dict.fromkeys(cells + names)}
    if not raw:
        return frame
    strings = list(raw.values())
    codec = choose_encoding(strings, asked, declared, source)
    decoded = dict(zip(raw, _decode(strings, codec) or (), strict=True))
    if any(text.endswith("\ufffd") for text in decoded.values()):
        warn(
            f"Some text in {source.name} was cut in the middle of a character to fit "
            "its field, and now ends in '\ufffd'."
        )
    for label in (label for label, column in texts.items() if column):
        frame[label] = frame[label].map(lambda cell: decoded.get(cell, cell))
    return frame.rename(columns=decoded)


def decode_json(content: bytes, asked: str | None, source: Source) -> str:
    """Decode a JSON file, which should be UTF-8 but is what an editor saved."""
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return content.decode("utf-32")
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16")
    if b"\0" in content[:2]:
        return content.decode("utf-16-be" if content[0] == 0 else "utf-16-le")
    content = content.removeprefix(codecs.BOM_UTF8)
    if content.isascii():
        return content.decode()
    # A quotation mark is never part of a character in any of the usual encodings.
    pieces = dict.fromkeys(part for part in content.split(b'"') if not part.isascii())
    return content.decode(choose_encoding(list(pieces), asked, None, source))


def choose_encoding(
    strings: Sequence[bytes], asked: str | None, declared: str | None, source: Source
) -> str:
    """Settle the encoding of some non-ASCII strings, or refuse to guess it."""
    # Other encodings almost never form valid UTF-8 by chance.
    as_utf8 = _decode(strings, "utf-8")
    credible = declared if declared and _reads_well(strings, declared) else None
    if asked is not None:
        _check_asked(strings, asked, "utf-8" if as_utf8 else credible, source)
        return asked
    if as_utf8:
        if declared not in (None, "utf-8"):
            warn(
                f"{source.name} says that its text is {declared}, but it is valid "
                f"UTF-8, such as {as_utf8[0][:30]!r}, and was read so. If that is "
                f"wrong, use {source.option('encoding')}."
            )
        return "utf-8"
    if credible:
        return credible
    problem = (
        f"says that its text is {declared}, but that would garble it"
        if declared
        else "has text that is not UTF-8, and does not say which encoding it is"
    )
    raise InputError(
        f"{source.name} {problem}. State the encoding with "
        f"{source.option('encoding')}.{_previews(strings)}"
    )


def _check_asked(
    strings: Sequence[bytes], asked: str, evident: str | None, source: Source
) -> None:
    texts = _decode(strings, asked)
    if texts is None:
        raise InputError(
            f"The text in {source.name} is not {asked}. Correct "
            f"{source.option('encoding')}.{_previews(strings)}"
        )
    is_contradicted = evident is not None and _decode(strings, evident) != texts
    # Only a warning: the signs can be wrong, and the user must have the last word.
    if is_contradicted or (asked != "utf-8" and _looks_garbled(texts)):
        others = [evident or "utf-8", *COMMON_ENCODINGS]
        warn(
            f"Read as {asked}, the text in {source.name} may be garbled: "
            f"{texts[0][:30]!r}. Check {source.option('encoding')}."
            f"{_previews(strings, (codec for codec in others if codec != asked))}"
        )


def _find_codec(name: str) -> str | None:
    name = re.sub(r"^(ansi|oem|windows)[ -]?(?=\d+$)", "", name.strip().lower())
    if name.isdigit():
        is_iso = name.startswith("8859")
        name = f"iso8859-{name[4:]}" if is_iso else f"cp{name}"
    try:
        # Encoding something also rules out codecs that are not for text.
        "a".encode(name)
    except (LookupError, ValueError):
        return None
    codec = codecs.lookup(name).name
    return SUPERSETS.get(codec, codec)


def _decode(strings: Sequence[bytes], codec: str) -> list[str] | None:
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


def _looks_garbled(texts: Sequence[str]) -> bool:
    sample = texts[:: len(texts) // STRINGS_JUDGED + 1]
    n_odd = sum(bool(SIGNS_OF_GARBLING.search(text)) for text in sample)
    return n_odd > GARBLED_SHARE * len(sample)


def _reads_well(strings: Sequence[bytes], codec: str) -> bool:
    texts = _decode(strings, codec)
    return texts is not None and not _looks_garbled(texts)


def _previews(
    strings: Sequence[bytes], candidates: Iterable[str] = COMMON_ENCODINGS
) -> str:
    sample = strings[:STRINGS_JUDGED]
    readings = [
        f"{codec} gives {sample[0].decode(codec, errors='replace')[:30]!r}"
        for codec in dict.fromkeys(candidates)
        if _reads_well(sample, codec)
    ]
    return f" For example, {'; '.join(readings)}." if readings else ""
