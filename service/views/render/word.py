"""Blocks as a Word document, in Word's own styles so that they can be pasted elsewhere."""

import io
from collections.abc import Iterable
from datetime import UTC, datetime
from itertools import groupby, pairwise
from typing import Any

from docx import Document
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.table import WD_CELL_VERTICAL_ALIGNMENT
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Inches, Mm, Pt, RGBColor

from ..blocks import Block, Code, Facts, Heading, Notice, Plot, Table, Text
from ..wording import Written, printable, write
from .image import image
from .layout import GAP, Laid, in_parts, lay_out

_TEXT_WIDTH = Mm(170)
# Of table text in the width of the page, allowing for a wider font where Calibri is missing.
_CHARACTERS_ACROSS = 92
_CHARACTER = Mm(1.75)
_CELL_MARGIN = 50  # twentieths of a point
_INK, _MUTED = RGBColor(0x1F, 0x29, 0x33), RGBColor(0x52, 0x60, 0x6D)
_FILLS = {"note": "EEF6FB", "warning": "FDF6E6", "error": "FCEFE6"}


def word_document(title: str, subtitle: str, blocks: Iterable[Block]) -> bytes:
    document = _blank_document(printable(title))
    document.add_paragraph(printable(title), "Title")
    document.add_paragraph(printable(subtitle), "Subtitle")
    for block in blocks:
        if block.place != "file":
            _add(document, block)
    content = io.BytesIO()
    document.save(content)
    return content.getvalue()


def _element(tag: str, **attributes: object) -> Any:
    return OxmlElement(f"w:{tag}", {qn(f"w:{k}"): str(v) for k, v in attributes.items()})


def _blank_document(title: str) -> Any:
    document: Any = Document()
    properties = document.core_properties
    properties.title, properties.author, properties.comments = title[:255], "Trialfront", ""
    properties.last_modified_by = ""
    properties.created = properties.modified = datetime.now(UTC)
    page = document.sections[0]
    page.page_width, page.page_height = Mm(210), Mm(297)
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Mm(20)
    footer = page.footer.paragraphs[0]
    footer.alignment = WD_ALIGN_PARAGRAPH.CENTER
    footer._p.append(_element("fldSimple", instr="PAGE"))
    for language in document.styles.element.iter(qn("w:lang")):
        language.set(qn("w:val"), "en-GB")
    # name: size, space before, space after (all in points), colour
    looks = {
        "Normal": (10.5, 0, 7, _INK),
        "Title": (22, 0, 4, _INK),
        "Subtitle": (11, 0, 12, _MUTED),
        "Heading 1": (14, 16, 6, _INK),
        "Caption": (10, 10, 4, _INK),
        "Table Text": (8.5, 1.5, 1.5, _INK),
        "Table Note": (8.5, 4, 10, _MUTED),
        "Source Code": (8, 0, 8, _INK),
    }
    for name, (size, before, after, colour) in looks.items():
        if name not in document.styles:
            document.styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH)
        style = document.styles[name]
        style.element.get_or_add_rPr()._remove_rFonts()  # the theme's fonts would win
        style.font.name = "Courier New" if name == "Source Code" else "Calibri"
        style.font.size, style.font.color.rgb, style.font.italic = Pt(size), colour, False
        spacing = style.paragraph_format
        spacing.space_before, spacing.space_after = Pt(before), Pt(after)
        spacing.line_spacing = 1.1 if name == "Normal" else 1
    return document


def _add(document: Any, block: Block) -> None:
    match block:
        case Heading(text):
            document.add_heading(printable(text), 1)
        case Text(text):
            document.add_paragraph(printable(text))
        case Notice(text, level):
            paragraph = _shaded(document.add_paragraph(), _FILLS[level])
            paragraph.add_run(f"{level.capitalize()}: ").bold = True
            paragraph.add_run(printable(text))
        case Code(text, title):
            _caption(document, title)
            _shaded(document.add_paragraph(printable(text.rstrip()), "Source Code"), "F5F7FA")
        case Facts(items, title):
            _caption(document, title)
            grid = _grid(document, [_TEXT_WIDTH * 0.3, _TEXT_WIDTH * 0.7])
            for position, (label, value) in enumerate(items, 1):
                cells = _row(grid)
                for cell, written in zip(cells, (write(label), write(value)), strict=True):
                    _fill(cell, written, keep=position < len(items) <= 12)
            document.add_paragraph(style="Table Text")
        case Table():
            for table in in_parts(block, _CHARACTERS_ACROSS):
                _caption(document, table.title)
                for part in lay_out(
                    table, range(len(table.rows)), _CHARACTERS_ACROSS, table.stacked
                ):
                    _add_part(document, part, table)
                note = printable(table.note)
                document.add_paragraph(note, "Table Note" if note else "Table Text")
        case Plot():
            _caption(document, block.title)
            width = min(_TEXT_WIDTH, Inches(block.size[0]), Mm(230 * block.size[0] / block.size[1]))
            picture = document.add_picture(io.BytesIO(image(block, titled=False)), width=width)
            picture._inline.docPr.set("descr", printable(block.alt))


def _caption(document: Any, title: str) -> None:
    if title:
        document.add_paragraph(printable(title), "Caption").paragraph_format.keep_with_next = True


def _shaded(paragraph: Any, fill: str) -> Any:
    paragraph._p.get_or_add_pPr().append(_element("shd", val="clear", color="auto", fill=fill))
    return paragraph


def _grid(document: Any, widths: list[float]) -> Any:
    grid = document.add_table(0, len(widths))
    grid.autofit = False
    margins = _element("tblCellMar")
    margins.extend(_element(side, w=_CELL_MARGIN, type="dxa") for side in ("left", "right"))
    grid._tbl.tblPr.find(qn("w:tblLayout")).addnext(margins)
    for column, width in zip(grid.columns, widths, strict=True):
        column.width = int(width)
    return grid


def _row(grid: Any, heading: bool = False) -> Any:
    row = grid.add_row()
    row._tr.get_or_add_trPr().append(_element("cantSplit"))
    if heading:
        row._tr.trPr.append(_element("tblHeader"))
    return row.cells


def _rule(cell: Any, **eighths_of_a_point: int) -> None:
    borders = _element("tcBorders")
    for side, size in eighths_of_a_point.items():
        borders.append(_element(side, val="single", sz=size, color="52606D"))
    cell._tc.get_or_add_tcPr().append(borders)


def _fill(
    cell: Any,
    text: Written,
    right: bool = False,
    bold: bool = False,
    keep: bool = False,
    gap: str = " ",
) -> Any:
    paragraph = cell.paragraphs[0]
    paragraph._p.style = "TableText"  # by id: looking a style up by name is slow
    if right:
        paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT
    if keep:
        paragraph.paragraph_format.keep_with_next = True
    paragraph.add_run(text.value).bold = bold or None
    if text.interval:
        paragraph.add_run(gap + text.interval).font.color.rgb = _MUTED
    if text.caveat:
        paragraph.add_run(f"\n{text.caveat}").italic = True
    return paragraph


def _add_part(document: Any, part: list[tuple[Laid, int]], table: Table) -> None:
    characters = [width + GAP + (width < 20) for _, width in part]
    each = min(1.15 * _CHARACTER, _TEXT_WIDTH / sum(characters))
    grid = _grid(document, [each * width for width in characters])
    columns = [column for column, _ in part]
    grouped = any(column.group for column in columns)
    if grouped:
        cells = _row(grid, heading=True)
        for title, run in groupby(range(len(columns)), lambda index: columns[index].group):
            indices = list(run)
            cell = cells[indices[0]].merge(cells[indices[-1]])
            _fill(cell, Written(title), keep=True).alignment = WD_ALIGN_PARAGRAPH.CENTER
            _rule(cell, top=8, **({"bottom": 2} if title else {}))
    for cell, column in zip(_row(grid, heading=True), columns, strict=True):
        _fill(cell, Written(column.label), column.numeric, bold=True, keep=True)
        _rule(cell, **({} if grouped else {"top": 8}), bottom=4)
        cell.vertical_alignment = WD_CELL_VERTICAL_ALIGNMENT.BOTTOM
    rows, gap = len(table.rows), "\n" if table.stacked else " "
    for row in range(rows):
        # A short table stays on one page, and any table stays with its note. A long one leaves at
        # least three rows on each of its pages.
        keep = bool(table.note) if row == rows - 1 else rows <= 17 or not 2 <= row < rows - 3
        for cell, column in zip(_row(grid), columns, strict=True):
            _fill(cell, column.cells[row], column.numeric, row in table.marked, keep, gap)
            if row == rows - 1:
                _rule(cell, bottom=8)
    # Words that follow figures would otherwise run into them.
    pairs = enumerate(pairwise(columns), 1)
    after_figures = [index for index, (left, own) in pairs if left.numeric and not own.numeric]
    for row in grid.rows[int(grouped) :] if after_figures else ():
        cells = row.cells
        for index in after_figures:
            cells[index].paragraphs[0].paragraph_format.left_indent = _CHARACTER
