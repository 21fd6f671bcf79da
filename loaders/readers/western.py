"""Telling Western Windows text from that of other code pages."""

import re

ENCODING = "cp1252"
_LETTER = rb"A-Za-z\xc0-\xd6\xd8-\xf6\xf8-\xff"
_SIGNS_OF_OTHERS = re.compile(
    # Bytes that cp1252 lacks or hardly uses, and that DOS, Mac, Japanese and Slavic code pages use.
    rb"[\x81-\x83\x86-\x8b\x8d-\x90\x98\x9a\x9b\x9d-\x9f\xa4\xa6\xa8\xac\xaf\xb8]"
    # Signs in the middle of a word, where other code pages have letters.
    rb"|[%(letter)s][\x80\x84\x93\x94\x95\x99\xa1-\xa3\xa5\xa7\xa9\xb1-\xb3\xb5\xb6\xb9\xbc-\xbf][%(letter)s]"
    rb"|[a-z][\xc0-\xd6\xd8-\xde][a-z]"
    # Whole words of accented letters, as Cyrillic, Greek and Chinese would be.
    rb"|[\xa1-\xff]{4}|(?<![A-Za-z\x80-\xff])[\xc0-\xff]{3}(?![A-Za-z])"
    # UTF-8, which is then mixed with something else.
    rb"|[\xc2-\xc5][\x80-\xbf]|\xe2\x80[\x80-\xbf]" % {b"letter": _LETTER}
)
_RUN = re.compile(rb"[\x80-\xff]+")
_PAIR_ALONE = re.compile(rb"(?<![A-Za-z\x80-\xff])[\x80-\xff]{2,}(?![A-Za-z\x80-\xff])")


def looks_western(text: bytes) -> bool:
    """Accented letters stand singly, in words that are otherwise ASCII."""
    if b"\0" in text or _SIGNS_OF_OTHERS.search(text):
        return False
    return 4 * len(_PAIR_ALONE.findall(text)) < len(_RUN.findall(text))
