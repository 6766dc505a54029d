"""Names as people type them, matched with the names that exist."""

import re
import unicodedata
from collections.abc import Iterable

from dncuc.errors import MOST_PROBLEMS_SHOWN, suggestion

# Spreadsheets and web pages leave spaces that do not break, and marks that do not show.
UNSEEN = str.maketrans(dict.fromkeys("\xa0\u2007\u2009\u202f\u3000", " ") | dict.fromkeys("\u200b\u200e\u200f\ufeff"))


def folded(name: str) -> str:
    """What all spellings of a name share: `Min Up` is `min_up`, and `7.0` is `7`."""
    plain = re.sub(r"[\s_]+", "_", unicodedata.normalize("NFKC", name).casefold())
    return re.sub(r"^(\d+)[.,]0+$", r"\1", plain)


class Names:
    """The names that exist. Another spelling stands for one of them only if it fits no other."""

    def __init__(self, known: Iterable[str]) -> None:
        self._known = dict.fromkeys(known)
        self._spellings: dict[str, list[str]] = {}
        self._hints_left = MOST_PROBLEMS_SHOWN  # each costs a pass over all names
        for name in self._known:
            self._spellings.setdefault(folded(name), []).append(name)

    def proper(self, name: str) -> str:
        """The existing name that this one stands for, else itself."""
        if name in self._known:
            return name
        fits = self._spellings.get(folded(name), [])
        return fits[0] if len(fits) == 1 else name

    def hint(self, name: str) -> str:
        """The end of a sentence that offers the nearest names, or nothing."""
        if fits := self._spellings.get(folded(name)):
            return f"; did you mean {' or '.join(map(repr, fits))}?"
        self._hints_left -= 1
        if self._hints_left < 0 or len(name) > 200:
            return ""
        # Without a unit in brackets, as in `total (MW)`, and in the case of most column names.
        return suggestion(name, self._known) or suggestion(re.split(r" ?[(\[]", name)[0].lower(), self._known)
