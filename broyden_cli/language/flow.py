"""Hide from YAML the punctuation that belongs to a formula.

Inside `[...]` and `{...}` YAML splits at every comma and bracket, so `[max(x, y) = 3]` would be two items
and `{start: t[i]}` an error. Such characters are swapped for private-use stand-ins before YAML sees them,
and swapped back in every text it returns. Nothing moves, and a needless swap changes nothing.
"""

from __future__ import annotations

import re

from broyden_cli.errors import Location, refusal
from broyden_cli.language.limits import MAX_NESTING

_FIRST_MASK = 0x10FF00
_SPECIAL = ",[]{}:|>*-?&!%@`'\"#"
MASK = {ord(character): _FIRST_MASK + ord(character) for character in _SPECIAL}
UNMASK = {mask: code for code, mask in MASK.items()}

# A bracket that opens a value: after `key:`, after a list's dash, or first on its line.
_OPENING = r"(?m)(?::[ \t]+|^[ \t]*(?:-[ \t]+)*)(?:&\w+[ \t]+)?([\[{])"
_SIMPLE = r"[\[{][^][{}()#'\"\n]*[]}][ \t]*(?:\n|\Z)"
_PUNCTUATION = r"""[][{}()]|(?<!\S)#.*|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+'|,(?=\s*(?:\w+\s+in|for)\s)"""


def require_no_masks(text: str, file: str) -> None:
    """Refuse a text that holds the stand-ins already, which would come back as punctuation."""
    if text.isascii():
        return
    for mask in UNMASK:
        if (at := text.find(chr(mask))) >= 0:
            cause = f"the private-use character U+{mask:X} cannot stand in a problem file"
            raise refusal(cause, Location(file, text.count("\n", 0, at) + 1))


def mask_flow_collections(text: str) -> str:
    """The text with the formulas inside its flow lists and mappings masked."""
    if "[" not in text and "{" not in text:
        return text
    opening, simple = re.compile(_OPENING), re.compile(_SIMPLE)
    spans: list[tuple[int, int]] = []
    position = 0
    while found := opening.search(text, position):
        start = found.start(1)
        if (whole := simple.match(text, start)) and " in " not in whole[0] and "for " not in whole[0]:
            position = whole.end()
        else:
            position = _scan(text, start, spans)
    pieces, position = [], 0
    for begin, end in spans:
        pieces += [text[position:begin], text[begin:end].translate(MASK)]
        position = end
    return "".join([*pieces, text[position:]])


def _scan(text: str, start: int, spans: list[tuple[int, int]]) -> int:
    """Add the spans to mask in the collection that opens at `start`, and return where it ends.

    A bracket opens a collection if it starts an item and its partner ends one. Every other bracket, like
    every parenthesis, is part of a formula, with all that it encloses.
    """
    open_at: list[int] = []
    next_section = re.compile(r"\n[^\W\d][\w ]*:\s")
    position = start
    for found in re.compile(_PUNCTUATION).finditer(text, start):
        sign, at = found[0], found.start()
        if text[start] == "[" and (section := next_section.search(text, position, at)):
            return section.start()
        position = at
        if sign in "([{":
            open_at.append(at)
            if len(open_at) > 2 * MAX_NESTING:
                break
        elif sign == ",":
            spans.append((at, at + 1))
        elif sign in ")]}":
            if sign == ")" and text[open_at[-1]] != "(":
                continue
            while sign != ")" and text[open_at[-1]] == "(":
                open_at.pop()
            begin = open_at.pop()
            if sign == ")" or not _is_item(text, begin, at + 1, outermost=not open_at):
                while spans and spans[-1][0] > begin:
                    spans.pop()
                spans.append((begin, at + 1))
            if not open_at:
                return at + 1
    return len(text)


def _is_item(text: str, begin: int, end: int, outermost: bool) -> bool:
    """Whether the bracketed text stands alone between the separators of a collection."""
    if outermost:
        return bool(re.compile(r"[ \t]*(?:[#,;\n]|\Z)").match(text, end))
    before = begin - 1
    while text[before] in " \t":
        before -= 1
    anchored = re.search(r"[&!]\w+[ \t]+\Z", text[max(begin - 80, 0) : begin]) if before < begin - 1 else None
    return bool((text[before] in "[{,:\n" or anchored) and re.compile(r"\s*[]},#]").match(text, end))
