"""Users' names and prose in LaTeX, where they must stay text."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable

from ..._definitions.symbols import GREEK

# The Greek letters that TeX has no command for.
_LATIN_LOOKING = {
    GREEK[greek]: latin for greek, latin in zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)
}
_GREEK_TEX = {name: rf"\{name}" for name in GREEK.values() if name not in _LATIN_LOOKING}
_GREEK_TEX |= {f"var{name}": rf"\var{name}" for name in ("epsilon", "phi", "theta", "rho", "sigma")}
_GREEK_LETTERS = {
    letter: _GREEK_TEX.get(name) or rf"\mathrm{{{_LATIN_LOOKING[name]}}}"
    for letter, name in (GREEK | {"ς": "varsigma"}).items()
}
# Each combining mark, as a math accent and as a text accent.
_ACCENTS = {
    "\u0300": ("grave", "`"),
    "\u0301": ("acute", "'"),
    "\u0302": ("hat", "^"),
    "\u0303": ("tilde", "~"),
    "\u0304": ("bar", "="),
    "\u0306": ("breve", "u"),
    "\u0307": ("dot", "."),
    "\u0308": ("ddot", '"'),
    "\u030a": ("mathring", "r"),
    "\u030c": ("check", "v"),
}
_TEXT_ACCENTS = {mark: forms[1] for mark, forms in _ACCENTS.items()}
_TEXT_ACCENTS |= {"\u030b": "H", "\u0323": "d", "\u0327": "c", "\u0328": "c"}
_LETTERS = dict(zip("ßæÆœŒøØłŁı", "ss ae AE oe OE o O l L i".split(), strict=True))  # noqa: SIM905
_IN_TEXT = {
    **{sign: rf"\{sign}" for sign in "%&#_{}"},
    # In text mode, the next three need a font that a small TeX installation only has as a bitmap.
    "$": r"$\$$",
    "§": r"$\S$",
    "£": r"$\pounds$",
    **{letter: rf"\{command}{{}}" for letter, command in _LETTERS.items()},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "`": "{`}",
    '"': "''",
    "–": "--",
    "—": "---",
    "‘": "{`}",
    "’": "'",
    "“": "{``}",
    "”": "''",
    "¡": "!`",
    "¿": "?`",
    "°": r"$^\circ$",
    "⁄": "/",
}
_SIGNS = r"- \times \cdot \le \ge \ne \to \leftarrow \infty \pm \approx \in \sum \surd"
_IN_TEXT |= {sign: f"${tex}$" for sign, tex in zip("−×·≤≥≠→←∞±≈∈∑√", _SIGNS.split(), strict=True)}
_IN_TEXT |= {letter: f"${tex}$" for letter, tex in _GREEK_LETTERS.items()}
_IN_TEXT |= {digit: f"$_{value}$" for value, digit in enumerate("₀₁₂₃₄₅₆₇₈₉")}
_IN_TEXT |= {digit: f"$^{value}$" for value, digit in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")}
_LONGEST_WORD = 14
_CLUSTER = re.compile(r".[\u0300-\u036f]*", re.DOTALL)


def _code_points(cluster: str) -> str:
    """What pdflatex has no glyph for is shown by its number, so that nothing is lost."""
    return "".join(f"(U+{ord(character):04X})" for character in cluster)


def escape(prose: str) -> str:
    r"""Any text, to be printed as it stands in a paragraph or a title.

    >>> print(escape(r"50% of Bretó's \input"))
    50\% of Bret\'{o}'s \textbackslash{}input
    """
    words = []
    for word in unicodedata.normalize("NFC", prose).split():
        letters = [_escape_cluster(cluster) for cluster in _CLUSTER.findall(word)]
        is_long = len(word) > _LONGEST_WORD or any("U+" in letter for letter in letters)
        words.append((r"\hspace{0pt}" if is_long and not _is_word(word) else "").join(letters))
    return " ".join(words)


def escape_markdown(prose: str) -> str:
    r"""Any text, to be shown as it stands in Markdown.

    >>> print(escape_markdown("a_b <i> costs $5"))
    a\_b &lt;i> costs \$5
    """
    plain = " ".join(prose.split()).replace("&", "&amp;").replace("<", "&lt;")
    return re.sub(r"[\\`*_\[\]#|$~]", r"\\\g<0>", plain)


def _is_word(word: str) -> bool:
    """Whether TeX can be trusted to hyphenate it."""
    return bool(re.fullmatch(r"\W?[A-Za-z][a-z]{,17}(-[A-Za-z][a-z]{,15})*\W{,2}", word))


def _escape_cluster(cluster: str) -> str:
    if cluster in _IN_TEXT:
        return _IN_TEXT[cluster]
    plain = unicodedata.normalize("NFKD", cluster)
    base = "".join(character for character in plain if character not in _TEXT_ACCENTS)
    if not base or not all(c in _IN_TEXT or (c.isascii() and c.isprintable()) for c in base):
        return _code_points(cluster)
    marks = [_TEXT_ACCENTS[character] for character in plain if character in _TEXT_ACCENTS]
    shown = r"\i" if base == "i" and marks else "".join(_IN_TEXT.get(c, c) for c in base)
    for mark in marks:
        shown = rf"\{mark}{{{shown}}}"
    return shown


def _letter(cluster: str) -> str:
    """One character of a name, in math mode."""
    base, *marks = list(unicodedata.normalize("NFD", cluster))
    if base in _GREEK_LETTERS:
        shown = _GREEK_LETTERS[base] + " "
    elif base.isascii() and base.isalnum():
        shown = r"\imath" if base == "i" and marks else base
    elif base in "_#$%&{}":
        shown = "\\" + base
    elif base in _LETTERS:
        shown = rf"\text{{{base}}}"
    else:
        return rf"\text{{{_code_points(cluster)}}}"
    if cluster in "çÇşŞţŢőŐűŰ":
        return rf"\text{{{cluster}}}"
    if not all(mark in _ACCENTS for mark in marks):
        return shown + rf"\text{{{_code_points(''.join(marks))}}}"
    for mark in marks:
        shown = rf"\{_ACCENTS[mark][0]}{{{shown.strip()}}}"
    return shown


def letters_of(name: str) -> list[str]:
    """Each character of a name, in math mode."""
    return [_letter(cluster) for cluster in _CLUSTER.findall(unicodedata.normalize("NFC", name))]


def _word(word: str) -> str:
    if word in _GREEK_TEX:
        return _GREEK_TEX[word]
    letters = letters_of(word)
    joined = "".join(letters).strip()
    return joined if len(letters) == 1 or word.isdigit() else rf"\mathrm{{{joined}}}"


def name_latex(name: str) -> str:
    r"""A name in math mode.

    >>> print(*map(name_latex, ["d0", "tau_B", "sigmaSE", "birth_rate", "décès"]))
    d_0 \tau_B \sigma_{\mathrm{SE}} \mathrm{birth\_rate} \mathrm{d\acute{e}c\grave{e}s}
    """
    head, *indices = name.split("_")
    is_phrase = head not in _GREEK_TEX and all(
        re.search(r"\D\D", x) for x in (head, "0".join(indices))
    )
    if not head or not all(indices) or is_phrase:
        return _verbatim(name)
    match = re.fullmatch(r"([a-z]+)([A-Z]\w*)", head)
    if not (match and match[1] in _GREEK_TEX):
        match = re.fullmatch(r"(\D+)([0-9]+)", head)
    if match:
        head, indices = match[1], [match[2], *indices]
    subscript = ",".join(map(_word, indices))
    if not subscript:
        return _word(head)
    return f"{_word(head)}_{subscript if len(subscript) == 1 else '{' + subscript + '}'}"


def _verbatim(name: str) -> str:
    return rf"\mathrm{{{''.join(letters_of(name))}}}"


def distinct_names(names: Iterable[str]) -> dict[str, str]:
    """LaTeX for each name. Names that would look alike, as d0 and d_0 do, are kept apart."""
    alike = defaultdict(list)
    for name in sorted(set(names), key=lambda name: (len(name), name)):
        alike[name_latex(name)].append(name)
    return {
        name: _verbatim(name) if place else tex
        for tex, group in alike.items()
        for place, name in enumerate(group)
    }
