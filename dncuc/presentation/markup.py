"""HTML from text, tables and figures. Every string passes through `text`, so none from a user's file is markup."""

import base64
import html
import io
import re
import warnings
from collections.abc import Iterable, Sequence

from matplotlib import rc_context
from matplotlib.figure import Figure
from PIL import Image

from dncuc.errors import printable

MOST_OPEN = 15  # rows that show without a click
MARK = '<meta name="generator" content="dncuc">'
# The browser itself refuses to run a script or fetch anything.
POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
LARGE_IMAGE = re.compile(r'(<image [^>]*?"data:image/png;base64,)([^"]{200000,})')
STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1d232b; background: white; max-width: 1100px; margin: auto;
       padding: 12px 20px 60px; overflow-wrap: anywhere }
h1 { margin: 12px 0 0; font-size: 26px } h2 { margin: 36px 0 2px; font-size: 20px } h3 { margin: 18px 0 2px }
p, ul { margin: 4px 0 10px } .note { color: #5b6470 } a { color: #1f6aa5 }
nav { margin-top: 16px; display: flex; flex-wrap: wrap; gap: 2px 16px }
.verdict { border-left: 8px solid #c0392b; background: #fbecea; padding: 8px 16px; margin: 14px 0 }
.verdict.good { border-color: #2e8b57; background: #eaf6ee } .verdict strong { font-size: 20px }
.verdict.paid { border-color: #d98e04; background: #fdf3dc }
.verdict.open { border-color: #8a8f98; background: #f0f1f3 } .warning { color: #8f4700; font-weight: 600 }
.verdict.case p { margin: 2px 0 } .figures td { white-space: nowrap }
dl { display: flex; flex-wrap: wrap; gap: 8px 44px } dt { color: #5b6470 } dd { margin: 0; font-size: 20px }
.wide { overflow-x: auto } svg { width: 100%; min-width: 720px; height: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; font-size: 14px; overflow-wrap: normal }
th, td { padding: 3px 10px; text-align: right; border-bottom: 1px solid #e1e4e8 } th { border-color: #8a8f98 }
tr > :first-child { text-align: left } summary { cursor: pointer; color: #1f6aa5 }
.prose :is(th, td) { text-align: left; vertical-align: top } .prose td:nth-child(-n + 2) { white-space: nowrap }
@media print { section { break-inside: avoid } nav { display: none } }
"""


def text(value: object) -> str:
    """Anything as text. Control characters are shown."""
    return html.escape(printable(value))


def note(words: str) -> str:
    """A paragraph in grey."""
    return f'<p class="note">{text(words)}</p>'


def bullets(lines: Iterable[str]) -> str:
    """A list."""
    return "<ul>" + "".join(f"<li>{text(line)}</li>" for line in lines) + "</ul>"


def folded(summary: str, markup: str) -> str:
    """Markup that opens at a click."""
    return f"<details><summary>{text(summary)}</summary>{markup}</details>"


def table(rows: Sequence[Sequence[object]], prose: bool = False) -> str:
    """A table whose first row is its header. The cells of `prose` are set to the left, and may have several lines."""

    def shown(cell: object) -> str:
        return "<br>".join(map(text, str(cell).split("\n"))) if prose else text(cell)

    tags = ["th", *["td"] * (len(rows) - 1)]
    lines = ("".join(f"<{tag}>{shown(cell)}</{tag}>" for cell in row) for tag, row in zip(tags, rows, strict=True))
    body = "\n".join(f"<tr>{line}</tr>" for line in lines)
    return f'<div class="wide{" prose" if prose else ""}"><table>{body}</table></div>'


def long_table(rows: Sequence[Sequence[object]]) -> str:
    """A table whose later rows open at a click."""
    header, rest = rows[0], rows[1 + MOST_OPEN :]
    return table(rows[: 1 + MOST_OPEN]) + (folded(f"{len(rest)} more", table([header, *rest])) if rest else "")


def picture(figure: Figure, name: str) -> str:
    """A figure as inline SVG. Its labels stay text, which the browser can search and has the fonts for."""
    settings = {"svg.fonttype": "none", "svg.hashsalt": name, "svg.image_inline": True}
    with rc_context(settings), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        figure.savefig(buffer := io.StringIO(), format="svg", dpi=130, metadata=metadata)
    svg = buffer.getvalue()
    # Every figure numbers its groups alike, and a page's ids must differ.
    svg = re.sub(r'<g id="[\w.]+"', "<g", svg[svg.index("<svg") :])
    svg = LARGE_IMAGE.sub(_with_palette, svg)
    return f'<div class="wide" role="img" aria-label="{text(name)}">{svg}</div>'


def _with_palette(found: re.Match[str]) -> str:
    """In 256 colours, a large grid's map takes a quarter of the space."""
    image = Image.open(io.BytesIO(base64.b64decode(found[2])))
    image.quantize(method=Image.Quantize.FASTOCTREE).save(buffer := io.BytesIO(), "png")
    return found[1] + base64.b64encode(buffer.getvalue()).decode()


def document(title: str, body: str) -> str:
    """The whole page."""
    return (
        f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">{MARK}\n'
        f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{text(title)}</title><style>{STYLE}</style></head>\n<body>\n{body}\n</body></html>\n"
    )
