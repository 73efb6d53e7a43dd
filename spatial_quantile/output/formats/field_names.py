"""Field names that a format accepts, as near to the user's labels as it allows."""

import re
from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass
from itertools import count

# A shortened word keeps this many bytes while there is any other way to save room.
LEAST_WORD_BYTES = 3


@dataclass(frozen=True)
class NameRules:
    """What a format asks of names. `reserved` ones are in lower case."""

    ignore_case: bool = False
    max_bytes: int | None = None
    reserved: tuple[str, ...] = ()

    def key(self, name: str) -> str:
        return name.casefold() if self.ignore_case else name


def choose_names(
    labels: Sequence[Hashable], rules: NameRules, first: Collection[str] = ()
) -> list[str]:
    """Give a distinct name for each label.

    The labels in `first` choose first, and then those that need no change.
    """
    wanted = [_acceptable(label, rules.max_bytes) for label in labels]
    turns = sorted(
        range(len(labels)),
        key=lambda i: (labels[i] not in first, wanted[i] != labels[i]),
    )
    names, taken, clashing = list(wanted), set(rules.reserved), []
    for position in turns:
        if rules.key(wanted[position]) in taken:
            clashing.append(position)
        taken.add(rules.key(wanted[position]))
    for position in clashing:
        names[position] = unused_name(wanted[position], taken, rules)
        taken.add(rules.key(names[position]))
    return names


def unused_name(name: str, taken: Collection[str], rules: NameRules) -> str:
    """The first of ``name``, ``name_2``, ... that is free."""
    keys = set(map(rules.key, taken))
    candidate, numbers = name, count(2)
    while rules.key(candidate) in keys:
        ending = f"_{next(numbers)}"
        room = rules.max_bytes and rules.max_bytes - len(ending)
        candidate = (_shorten(name, room) if room else name) + ending
    return candidate


def cut_to_bytes(text: str, limit: int) -> str:
    """Cut UTF-8 text between characters."""
    return text.encode()[:limit].decode(errors="ignore")


def _acceptable(label: Hashable, max_bytes: int | None) -> str:
    parts = label if isinstance(label, tuple) else [label]
    name = "_".join(filter(None, map(str, parts))).replace("\0", "")
    if max_bytes:
        name = _shorten(re.sub(r"\W+", "_", name), max_bytes)
    return name if name.strip() else "unnamed"


def _shorten(name: str, limit: int) -> str:
    """Trim words and keep numbers, which tell columns apart: ``viole_2017``."""
    if _size(name) <= limit:
        return name
    words = re.findall(r"[a-z]\d+|\d+|[^\d_]+", name)
    for joint, least in ("_", LEAST_WORD_BYTES), ("", 1):
        while _size(joint.join(words)) > limit:
            trimmable = [
                position
                for position, word in enumerate(words)
                if word.isalpha() and _size(word[:-1]) >= least
            ]
            if not trimmable:
                break
            longest = max(trimmable, key=lambda position: _size(words[position]))
            words[longest] = words[longest][:-1]
        else:
            return joint.join(words)
    return cut_to_bytes("".join(words), limit)


def _size(text: str) -> int:
    return len(text.encode())
