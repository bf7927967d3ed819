"""Unicode's normal forms, in time that is linear in the text's length."""

import re
import unicodedata
from typing import Literal

# Python sorts a run of combining marks in quadratic time, so a very long run is taken in pieces.
_PIECE = re.compile(r"(?s).?[^\x00-\x7f]{1,256}")


def normal_form(form: Literal["NFD", "NFKC"], text: str) -> str:
    return _PIECE.sub(lambda piece: unicodedata.normalize(form, piece[0]), text)
