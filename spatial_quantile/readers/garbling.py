"""Judge whether decoded text looks like real words.

Overruling an encoding that someone stated takes clear signs of garbling. Assuming one
that nobody stated takes more than their absence, so there is a test for each.
"""

import re
from collections.abc import Sequence
from itertools import islice

STRINGS_JUDGED = 500
_GARBLED_SHARE = 0.3
_LATIN = "A-Za-zÀ-ÖØ-öø-ɏ"
_OTHER_SCRIPTS = "\u0370-\u0e7f\u3040-\u9fff\uac00-\ud7af\uff66-\uff9f"
_SYMBOLS = "\u0080-\u009f¡-©«¬®-³¶¸¹»-¿×÷ƒˆ˜‚„†‡‰‹›€™\u2500-\u259f"
_SIGNS_OF_GARBLING = re.compile(
    "[\u0080-\u009f\ue000-\uf8ff]"  # Control and private characters.
    "|[¡-ɏ]{4}"  # Another alphabet, read as accented Latin.
    f"|[a-z][{_OTHER_SCRIPTS}]|[{_OTHER_SCRIPTS}][a-z]"  # The reverse.
    f"|[{_LATIN}\u0370-\u04ff][{_SYMBOLS}]+[{_LATIN}\u0370-\u04ff]"
    "|[а-џ][Ѐ-Я]"  # A capital within a Cyrillic word.
    "|[\uff61-\uff9f][\u4e00-\u9fff]|[\uff61\uff64][\uff66-\uff9f]"  # EUC as cp932.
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


def looks_garbled(texts: Sequence[str]) -> bool:
    """Whether many of these non-ASCII strings show signs of a wrong encoding."""
    sample = texts[:: len(texts) // STRINGS_JUDGED + 1]
    n_odd = sum(bool(_SIGNS_OF_GARBLING.search(text)) for text in sample)
    return n_odd > _GARBLED_SHARE * len(sample)


def is_typical(text: str, codec: str) -> bool:
    """Whether text read as cp1252 or cp932 is like the languages written in it."""
    return {"cp1252": _is_western, "cp932": _is_japanese}[codec](_runs(text))


def _runs(text: str) -> list[str]:
    """The first stretches of non-ASCII text, each with the characters next to it."""
    padded = f" {text} "
    found = islice(re.finditer(r"[^\x00-\x7f]{1,200}", padded), _SAMPLE_RUNS)
    return [padded[run.start() - 1 : run.end() + 1] for run in found]


def _is_western(runs: Sequence[str]) -> bool:
    return sum(bool(_UNLIKE_WESTERN.search(run)) for run in runs) <= len(runs) / 20


def _is_japanese(runs: Sequence[str]) -> bool:
    # Two bytes of a Western word often make one kanji, but a rare one or one that
    # touches the rest of the word.
    common = sum(
        character.encode("cp932", "replace")[0] in _COMMON_JAPANESE_LEADS
        for run in runs
        if len(run) > 3 or not re.search("[A-Za-z]", run)
        for character in run[1:-1]
    )
    return common > sum(len(run) - 2 for run in runs) / 2
