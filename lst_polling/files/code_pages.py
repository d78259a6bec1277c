"""The legacy code page of text that is not Unicode. Such a file does not name its code page, so the words must tell."""

import locale
import re
from dataclasses import dataclass

from lst_polling.errors import ModelError

_LATIN = ("cp1252", "cp1250", "cp850", "mac_roman")
_OTHERS = ("cp1251", "cp932", "gb18030", "cp949", "cp950", "cp1253", "cp1255", "cp1256", "cp866", "koi8_r", "cp874")
_WORD_BEYOND_ASCII = re.compile(r"(?<![A-Za-z])[A-Za-z]*[^\x00-\x7f][A-Za-z\x80-\U0010ffff]*")
# The characters beyond ASCII that Latin text has besides letters with an upper and a lower case.
_SIGNS = re.compile("[\xa0€£§°±²³µ·«»\u00d7\u2013—\u2018\u2019“”„…ß]")

# Chosen: the bytes that are looked at, and the bytes of words that make a guess of a multi-byte code page credible.
_SAMPLE_BYTES = 100_000
_CREDIBLE_BYTES = 40


def _is_latin(word: str) -> bool:
    """Whether this could be a word with accents or a sign, and not a word of another code page that was misread."""
    parts = _SIGNS.sub(" ", word).split()
    usual_case = all(part.isalpha() and (part[1:] == part[1:].lower() or part.isupper()) for part in parts)
    sign_between_letters = re.search("[A-Za-z][£§°±²³«»„…“”][A-Za-z]", word)
    run_of_accents = re.search("[^\x00-\x7f]{4}", word)
    return usual_case and not sign_between_letters and not run_of_accents


def _guess(data: bytes) -> tuple[str, bool]:
    """The likeliest code page of another script than Latin, and whether the guess is credible."""
    from charset_normalizer import from_bytes

    words = b" ".join(word for word in re.split(rb"[\x00-\x3f]+", data) if not word.isascii())
    guess = from_bytes(words, cp_isolation=list(_OTHERS), preemptive_behaviour=False).best()
    if not guess:
        return _LATIN[0], False
    return guess.encoding, guess.coherence > 0 or (guess.multi_byte_usage > 0 and len(words) > _CREDIBLE_BYTES)


@dataclass
class CodePage:
    """What is known of the code page of one file."""

    expected: str = ""
    """A word that the file should have, such as the name of a column."""
    names: re.Pattern[bytes] | None = None
    """If it finds the parts whose spelling matters, only those are judged, and an unclear code page is refused."""
    guessed: str = ""
    """The code page that `choose` gave, if only the frequencies of letters spoke for it."""

    def choose(self, data: bytes) -> str:
        """The code page that shows the expected word, or else the one in which the text reads best."""
        head = data[:_SAMPLE_BYTES]
        if not self.expected.isascii():
            for page in ("utf-8", *_LATIN, *_OTHERS):
                if self.expected.strip().casefold() in head.decode(page, "replace").casefold():
                    return page
        found = [name for name in self.names.findall(data) if not name.isascii()] if self.names else []
        sample = b" ".join(found)[:_SAMPLE_BYTES] or head
        as_utf8 = sample.decode("utf-8", "replace")
        faults = as_utf8.count("\ufffd")
        valid = len(as_utf8) - len(as_utf8.encode("ascii", "ignore")) - faults
        if not faults or (valid > faults and not self.names):  # the stray bytes lie elsewhere, or are few
            return "utf-8"
        if locale.getencoding() in _LATIN + _OTHERS:  # on Windows, the one in which this machine saves
            return locale.getencoding()
        for page in _LATIN:
            if all(map(_is_latin, _WORD_BEYOND_ASCII.findall(sample.decode(page, "replace")))):
                return page
        self.guessed, credible = _guess(head)
        if found and not credible:
            line = len(data[: data.find(found[0]) + 1].splitlines())
            raise ModelError(f"line {line} is not UTF-8, and its code page is unclear; save the file as UTF-8")
        return self.guessed
