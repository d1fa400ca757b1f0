"""Which legacy encoding a sample of text is in.

A log may hold only a few words, too few for a detector's letter frequencies. So the words that logs
use decide first, and then the pattern of the bytes.
"""

import re
import unicodedata
from functools import cache

from fleetlife.schemas.languages import languages

# The byte patterns of each script's punctuation and everyday characters. Korean comes first
# because its bytes are a part of Chinese's.
_EVERYDAY = {
    "CP949": rb"[\xa1-\xa3\xb0-\xc8][\xa1-\xfe]",
    "GB18030": rb"[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]",
    "CP932": rb"[\x81-\x83\x88-\x98].|[\xa6-\xdf]",
    "CP950": rb"[\xa1-\xc6].",
}
# Cyrillic letters, with the no-break space, quotes, dashes and the signs № € ° ±.
_NOT_CYRILLIC = rb"[^\x00-\x7f\xbf-\xff\xa5\xa8\xaa\xab\xaf-\xb4\xb8-\xbb\xa0\x85\x88\x91-\x97]"
# Polish and Czech letters that Windows-1252 would show as ³ ¹ ¿ and the like, within a word.
_CENTRAL = rb"(?<=[A-Za-z]{2})[\xb3\xb9\xbf\x9f\xa5\xaf][A-Za-z]|[A-Za-z][\xb3\xb9\xbf\xa5][a-z]{2}"
_CENTRAL += rb"|[\x8d\x8f\x9d]|\x9c[\xe6cln]"
_CJK = "\u3040-\u30ff\u3400-\u9fff\uac00-\ud7af"
# Shorter words come about by chance in a wrong decoding.
_WORD = re.compile(rf"[{_CJK}]{{2,}}|[^\W\d_{_CJK}]{{4,}}")
# With fewer distinct characters than this, several scripts fit by chance.
_FEWEST_CHARACTERS = 6
# Names and technical terms bring a few rare characters.
_EVERYDAY_SHARE = 0.9


def code_page(sample: bytes) -> str | None:
    """The encoding of whole lines that are not UTF-8; None if they do not show it."""
    latin = ["Windows-1252", "Windows-1250"]
    if re.search(_CENTRAL, sample):
        latin.reverse()
    texts = {
        encoding: text
        for encoding in (*latin, "Windows-1251", *_EVERYDAY)
        if (text := _decoded(sample, encoding)) is not None
    }
    known = {encoding: _known_letters(text) for encoding, text in texts.items()}
    if any(known.values()):
        return max(known, key=known.__getitem__)
    alphabetic = _alphabetic(sample, latin[0])
    # In an alphabet, few bytes are anything but letters; in the other scripts, a third or more.
    high = len(re.findall(rb"[\x80-\xff]", sample))
    if alphabetic == "Windows-1251" and len(re.findall(_NOT_CYRILLIC, sample)) * 20 <= high:
        return alphabetic if alphabetic in texts else None
    # Latin text seldom has three high bytes together, or the bytes that begin Japanese kana.
    unlike_latin = len(re.findall(rb"[\x81-\x83]|[\x80-\xff]{3}", sample))
    if alphabetic not in latin or unlike_latin * 8 > high:
        for encoding in _EVERYDAY:
            if encoding in texts and _is_everyday(texts[encoding], encoding):
                return encoding
    return alphabetic if alphabetic in texts else None


def is_two_byte(encoding: str | None) -> bool:
    """Whether an answer of `code_page` is a Chinese, Japanese or Korean encoding."""
    return encoding in _EVERYDAY


def _decoded(sample: bytes, encoding: str) -> str | None:
    try:
        return sample.decode(encoding)
    except UnicodeDecodeError:
        return None


@cache
def _telling_words() -> frozenset[str]:
    """Our words as written, accents and all, where they hold more than ASCII."""
    lists = (text for file in languages().values() for t in file.values() for text in t.values())
    return frozenset(word for word in _WORD.findall(",".join(lists).lower()) if not word.isascii())


def _known_letters(text: str) -> int:
    found = set(_WORD.findall(unicodedata.normalize("NFKC", text).lower()))
    # These scripts put no spaces between words, and most of their words have two characters.
    unspaced = [word for word in found if re.match(f"[{_CJK}]", word)]
    found |= {word[at : at + 2] for word in unspaced for at in range(len(word) - 1)}
    return sum(len(word.encode()) for word in found & _telling_words())


def _is_everyday(text: str, encoding: str) -> bool:
    characters = {character for character in text if not character.isascii()}
    written = [character.encode(encoding, "replace") for character in characters]
    everyday = sum(re.fullmatch(_EVERYDAY[encoding], each) is not None for each in written)
    # Nearly any bytes are half-width kana, so those alone prove nothing.
    wide = sum(len(each) > 1 for each in written)
    return wide >= max(_FEWEST_CHARACTERS, len(written) / 2) and (
        everyday >= _EVERYDAY_SHARE * len(written)
    )


def _alphabetic(sample: bytes, latin_page: str) -> str | None:
    """Cyrillic letters make whole words; accented Latin ones stand among plain letters."""
    words = [w for w in re.findall(rb"[A-Za-z\xc0-\xff]+", sample) if not w.isascii()]
    if not words:
        if latin_page == "Windows-1250":
            return latin_page
        # No letters, only symbols. The code pages agree on the usual ones, except that these
        # two bytes are the euro and numero signs in Windows-1251.
        return None if re.search(rb"[\x88\xb9]", sample) else latin_page
    cyrillic = sum(min(word) > 127 and len(word) > 1 for word in words)
    latin = sum(min(word) < 128 for word in words)
    if cyrillic > 4 * latin:
        return "Windows-1251"
    return latin_page if latin > 4 * cyrillic else None
