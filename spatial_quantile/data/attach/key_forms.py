"""Find the areas' codes in keys that hold more, or that are split over columns."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import product

from spatial_quantile.common.headers import loose_key
from spatial_quantile.errors import InputError, some

# Each has a clear boundary. A bare suffix has none: 107001 is not 07001, and the
# country CAN is not the province AN.
_PREFIXED = (
    re.compile(r"(\d{3}[0-9A-Z]{2,4}US)(\w+)"),
    # Statistics Canada's: a year, a kind of area and a scheme.
    re.compile(r"(20\d\d[ASCZ]\d{4})([\w.]+)"),
    re.compile(r"([A-Za-z]\w*:)(.+)"),
    re.compile(r"((?:.*[^\W\d_]|[A-Za-z]+\d)[/:_. -]+)(\w+)"),
    re.compile(r"([A-Za-z]{2,})(\d{4,})"),
)
_NAME_AFTER = re.compile(
    r"[(\[]?([\w.-]*\d[\w.-]*?|[A-Z]{2,})[)\]]?(?:(?: ?[-–:|] ?|_)| (?:\d+ )?)[^\W\d].*"
)
_NAME_BEFORE = re.compile(
    r".*[^\W\d].*(?:[(\[]([\w.-]+)[)\]]|(?: [-–:|]|,) (\w*\d\w*))"
)
JOINERS = ("", "-", "_", ".", " ")
WIDEST_PADDING = 8


def _readings(text: str) -> Iterator[tuple[str, str]]:
    """Each way to find a code in a key: how it is wrapped, and the code."""
    if match := _NAME_AFTER.fullmatch(text):
        yield "a name after it", match[1]
    if match := _NAME_BEFORE.fullmatch(text):
        yield "a name before it", match[1] or match[2]
    for pattern in _PREFIXED:
        if match := pattern.fullmatch(text):
            yield f"the prefix {match[1]!r}", match[2]
            return


def unwrap(keys: Iterable[str], codes: Iterable[str]) -> tuple[dict[str, str], str]:
    """Map keys to the codes within them, and say in which form they were found.

    One form must serve most of the codes or most of the keys. Keys of any other form
    are for other kinds of area, and stay unmatched.
    """
    distinct = [key for key in dict.fromkeys(keys) if key]
    known = {code.casefold(): code for code in codes if code}
    forms: dict[str, dict[str, str]] = defaultdict(dict)
    for key in distinct:
        for form, inside in _readings(key):
            # Codes that were kept as numbers have lost their leading zeros.
            if code := known.get(inside.casefold()) or known.get(inside.lstrip("0")):
                forms[form][key] = code
    form = max(forms, key=lambda form: len(forms[form]), default="")
    found = forms[form]
    if 2 * len(found) < min(len(distinct), len(known)):
        return {}, ""
    owners = {code: key for key, code in found.items()}
    for key, code in (pair for own in forms.values() for pair in own.items()):
        if found.get(key, code) == code and owners.get(code, key) != key:
            raise InputError(
                f"Both {some(sorted([owners[code], key])).replace(', ', ' and ', 1)} "
                f"could be {code!r}. Keep the rows of one kind of area, or give a "
                "column of plain codes."
            )
    return found, form


def without_check_digits(codes: Iterable[str]) -> dict[str, str]:
    """Brazil's seven-digit codes by their first six, if that is what these are."""
    codes = [code for code in codes if code]
    long = [code for code in codes if re.fullmatch(r"[1-5]\d{6}", code, re.ASCII)]
    # Luhn's rule. A handful of the real codes break it.
    sums = [
        sum(
            sum(divmod(int(digit) * (1 + place % 2), 10))
            for place, digit in enumerate(code)
        )
        for code in long
    ]
    is_checked = sum(total % 10 == 0 for total in sums) > 0.8 * len(codes)
    return {code[:6]: code for code in long} if is_checked else {}


def join_parts(parts: Sequence[Sequence[str]], codes: Iterable[str]) -> list[str]:
    """Join each row's parts, padded and parted in the way that finds the most codes."""
    rows = list(zip(*parts, strict=True))
    distinct = [row for row in dict.fromkeys(rows) if all(row)]
    codes = [code for code in codes if code]
    known, longest = set(map(loose_key, codes)), max(map(len, codes), default=0)
    joiners = [mark for mark in JOINERS if any(mark in code for code in codes[:100])]

    def joined(row: Sequence[str], joiner: str, widths: Sequence[int]) -> str:
        return joiner.join(
            part.zfill(width) if part.isdigit() else part
            for part, width in zip(row, widths, strict=True)
        )

    # 0 leaves a part as it is written.
    choices = [
        [0, *range(least, min(longest, least + WIDEST_PADDING) + 1)]
        for least in (max(map(len, own), default=0) for own in parts)
    ]
    sample = distinct[:: len(distinct) // 5000 + 1]
    tried = {
        (joiner, widths): {
            row: code
            for row in sample
            if (code := loose_key(joined(row, joiner, widths))) in known
        }
        for joiner in joiners or [""]
        for widths in product(*choices)
        if sum(widths) <= longest
    }

    def merit(way: tuple[str, tuple[int, ...]]) -> tuple[int, int]:
        # Unpadded, state 1 with county 11 and state 11 with county 1 are one code.
        n_uses = Counter(tried[way].values())
        return sum(n == 1 for n in n_uses.values()), -len(n_uses)

    best = max(tried, key=merit)
    for way, found in tried.items():
        if merit(way) == merit(best) and found != tried[best]:
            row = next(row for row in sample if found.get(row) != tried[best].get(row))
            raise InputError(
                f"The key's parts {some(row)} could make {joined(row, *best)!r} or "
                f"{joined(row, *way)!r}. Write each part with its leading zeros."
            )
    whole = {row: joined(row, *best) for row in distinct}
    return [whole.get(row, "") for row in rows]
