"""Tokyo's wards, and matching the police's place names to the census's."""

import re
import unicodedata
from collections.abc import Container

# In the order of their municipal codes, 13101 to 13123.
WARDS = (
    "千代田区", "中央区", "港区", "新宿区", "文京区", "台東区", "墨田区", "江東区",
    "品川区", "目黒区", "大田区", "世田谷区", "渋谷区", "中野区", "杉並区", "豊島区",
    "北区", "荒川区", "板橋区", "練馬区", "足立区", "葛飾区", "江戸川区",
)  # fmt: skip
WARD_OF_CODE = {str(code): ward for code, ward in enumerate(WARDS, 13101)}

INVISIBLE = re.compile(r"[\s\x00\u200b-\u200f\ufeff]")
VARIANT_CHARACTERS = str.maketrans("ヶ濤鶯", "ケ涛鴬")
KANJI_DIGITS = "〇一二三四五六七八九"

# Police name to census name, both as `standard_name` spells them.
SAME_PLACE = {
    # Renamed towns.
    "千代田区神田三崎町一丁目": "千代田区三崎町一丁目",
    "千代田区神田三崎町二丁目": "千代田区三崎町二丁目",
    "千代田区神田三崎町三丁目": "千代田区三崎町三丁目",
    "千代田区神田猿楽町一丁目": "千代田区猿楽町一丁目",
    "千代田区神田猿楽町二丁目": "千代田区猿楽町二丁目",
    "新宿区三栄町": "新宿区四谷三栄町",
    "新宿区本塩町(旧)": "新宿区四谷本塩町",
    # The census leaves out the chome's number.
    "千代田区神田司町二丁目": "千代田区神田司町",
    "千代田区神田多町二丁目": "千代田区神田多町",
    "千代田区神田鍛冶町三丁目": "千代田区神田鍛冶町",
    "新宿区戸塚町一丁目": "新宿区戸塚町",
    "新宿区四谷一丁目": "新宿区四谷",
    "大田区令和島一丁目": "大田区令和島",
    "大田区令和島二丁目": "大田区令和島",
    # The census draws these two as one area.
    "足立区入谷町": "足立区入谷町,舎人町",
    "足立区舎人町": "足立区入谷町,舎人町",
}


def plain_text(text: str) -> str:
    """Fold full-width forms, and drop spaces and invisible marks."""
    return INVISIBLE.sub("", unicodedata.normalize("NFKC", text))


def standard_name(name: str) -> str:
    """One spelling for a place's name, whichever publisher wrote it."""
    name = plain_text(name).translate(VARIANT_CHARACTERS)
    # Digits become kanji, not the reverse: a town's own name may hold a numeral.
    return re.sub(r"\d(?=丁目)", lambda digit: KANJI_DIGITS[int(digit[0])], name)


def census_name(police_name: str, known: Container[str]) -> str | None:
    """The standard name in ``known`` that means this place, if there is one."""
    name = standard_name(police_name)
    if name not in known:
        name = SAME_PLACE.get(name, name)
    return name if name in known else None


def ward_of(place: str) -> str | None:
    return next((ward for ward in WARDS if place.startswith(ward)), None)
