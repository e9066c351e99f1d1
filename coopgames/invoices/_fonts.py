"""A font for each character of a PDF, embedded so that it looks the same everywhere."""

from functools import cache
from pathlib import Path
from xml.sax.saxutils import escape

import matplotlib
from reportlab.pdfbase import cidfonts, pdfmetrics, ttfonts

from coopgames._support.progress import tell_user

REGULAR = "DejaVuSans"
BOLD = "DejaVuSans-Bold"
_VIEWER_FONTS = {
    "STSong-Light": "gbk",
    "HeiseiMin-W3": "shift_jis",
    "HYSMyeongJo-Medium": "euc_kr",
}
"""East Asian fonts that PDF viewers supply, each with an encoding that has its characters."""


@cache
def register_fonts() -> None:
    """Make the two DejaVu fonts that come with matplotlib known to reportlab, once."""
    folder = Path(matplotlib.get_data_path(), "fonts", "ttf")
    for name in (REGULAR, BOLD):
        pdfmetrics.registerFont(ttfonts.TTFont(name, folder / f"{name}.ttf"))


def markup(text: str) -> str:
    """The text as markup for a reportlab paragraph, with each character in a font that has it."""
    if text.isascii():
        return escape(text)
    return "".join(map(_character_markup, text))


def _character_markup(character: str) -> str:
    """Markup for one character, in a font that has it; or its code, like `[U+1F600]`."""
    if ord(character) in pdfmetrics.getFont(REGULAR).face.charToGlyph:
        return escape(character)
    font = _register_installed_font_for(character)
    if font is None:
        font = _register_viewer_font_for(character)
    if font is None:
        return f"[U+{ord(character):04X}]"
    return f'<font name="{font}">{character}</font>'


@cache
def _register_installed_font_for(character: str) -> str | None:
    """Register the first font on this computer that has the character and may be embedded.

    Returns its name in reportlab, or None if there is no such font.
    """
    for number, (path, code_points) in enumerate(_installed_fonts()):
        name = f"Installed{number}"
        if ord(character) in code_points and _try_to_register(name, path):
            return name
    return None


@cache
def _installed_fonts() -> list[tuple[str, frozenset[int]]]:
    """The path of each readable TrueType font on this computer, with its code points."""
    from matplotlib import font_manager, ft2font

    fonts = []
    for path in sorted(font_manager.findSystemFonts()):
        if path.lower().endswith((".ttf", ".ttc")):
            try:
                fonts.append((path, frozenset(ft2font.FT2Font(path).get_charmap())))
            except (OSError, RuntimeError):
                continue
    return fonts


@cache
def _try_to_register(name: str, path: str) -> bool:
    """Make a font's file known to reportlab by this name, and say whether that worked."""
    try:
        pdfmetrics.registerFont(ttfonts.TTFont(name, path))
    except ttfonts.TTFError:  # it has other outlines, or its licence forbids embedding
        return False
    return True


def _register_viewer_font_for(character: str) -> str | None:
    """Register a font that PDF viewers supply and that has the character. Returns its name or None.

    Such a font is not embedded, and a note tells the user so.
    """
    for name, encoding in _VIEWER_FONTS.items():
        has_character = character.encode(encoding, errors="ignore") != b""
        if has_character:
            if name not in pdfmetrics.getRegisteredFontNames():
                pdfmetrics.registerFont(cidfonts.UnicodeCIDFont(name))
            tell_user(
                "no TrueType font on this computer has all the characters of the names, so the "
                "PDFs leave some to the reader's own fonts. Install one to have it embedded."
            )
            return name
    return None
