"""Where the data of a text table start, and which lines above them name the columns."""

from ..files import InputError
from .cells import ALL, BROKEN, MISSING, NUMBER, TEXT, TIME, cell_of, cut, has_number, kind_of
from .delimited import COMMENT, WHITESPACE, Line, is_number
from .layout import MOST_TITLE_LINES, Layout

LABVIEW_MARK = "***End_of_Header***"


def _is_regular(layout: Layout, line: Line, column: int) -> bool:
    """Return whether a line is like the table's last rows, in its first cell and the chosen one."""
    has_width = len(line.cells) == layout.width
    if column == ALL:
        return has_width and all(map(is_number, line.cells))
    if not has_width and (layout.delimiter == WHITESPACE or layout.width == 1):
        return False
    starts_alike = layout.kinds[0] in (MISSING, kind_of(line.cells[0]))
    return starts_alike and is_number(cell_of(line, column))


def _is_row(layout: Layout, line: Line, column: int) -> bool:
    """Return whether a line has any cell that a row would have there, or the remains of a value."""
    found = [kind_of(cell) for cell in line.cells]
    if layout.delimiter == WHITESPACE and len(line.cells) != layout.width:
        usual = {NUMBER, TIME} & set(layout.kinds)
        return bool(BROKEN.fullmatch(" ".join(line.cells))) or set(found) <= usual
    own = cell_of(line, max(column, 0))
    stands_alone = layout.width == 1 or TEXT not in found
    if own and kind_of(own) == MISSING and stands_alone:
        return True
    return any(
        kind == usual and kind in (NUMBER, TIME) for kind, usual in zip(found, layout.kinds, strict=False)
    )


def _first_row(layout: Layout, column: int) -> int:
    """Return the index in the head of the first regular row, or else of the first that may be a row."""
    # LabVIEW ends the file's header and the first segment's with a mark; their settings look like rows.
    marks = [k for k, line in enumerate(layout.head) if line.cells[0] == LABVIEW_MARK]
    titles = max(marks[:2], default=0)
    for test in (_is_regular, _is_row):
        for index, line in enumerate(layout.head):
            if index >= titles and test(layout, line, column):
                return index
    raise InputError(f"no data were found in the first {MOST_TITLE_LINES:,} lines; set `first_line`")


def _start_by_kinds(layout: Layout, column: int, doubts: list[str]) -> int:
    head = layout.head
    first = _first_row(layout, column)
    top = first
    while top and (_is_row(layout, head[top - 1], column) or head[top - 1].cells == [""]):
        top -= 1
    has_header = top > 0 and len(head[top - 1].cells) >= layout.width
    if top == first or has_header:
        return top
    if head[top].cells == ["", *map(str, range(layout.width - 1))]:
        return top + 1  # pandas leaves the index column's header empty, and numbers the others
    # With no header above them, lines that start unlike the rows may be the header, or settings.
    unsure = head[top:first]
    odd = [line for line in unsure if kind_of(line.cells[0]) == TEXT or len(line.cells) > layout.width]
    share_one_label = len(odd) > 1 and len({line.cells[0] for line in odd}) == 1
    if not odd or share_one_label:
        return top
    if odd == unsure and head[first].number > odd[-1].number + 1:
        return first  # set apart by an empty line
    if odd == [head[top]] and kind_of(odd[0].cells[0]) == TEXT:
        doubts.append(
            f"line {odd[0].number} was taken for a header, though it has numbers; "
            "if it is data, set `first_line`"
        )
        return top + 1
    raise InputError(
        f"line {odd[0].number} may be data or a title; set `first_line` to the first line of data"
    )


def start_of(layout: Layout, column: int, doubts: list[str]) -> int:
    """Return the number of the first line of data, and add what is unsure about it to `doubts`."""
    head = layout.head
    top = _start_by_kinds(layout, column, doubts)
    if top or layout.kinds[0] != TEXT:
        return head[top].number
    # Where the rows start with text, settings such as `Serial,20481` differ only by standing apart.
    gaps = [k for k in range(1, len(head)) if head[k].number > head[k - 1].number + 1]
    if len(gaps) == 1 and 3 * gaps[0] <= len(head):
        after = head[gaps[0]].number
        if any(line.number == after - 1 for line in headers_of(layout, after)):
            return after
        doubts.append(
            f"line {head[0].number} was taken for data; if it is a setting, set `first_line` to {after}"
        )
    return head[0].number


def _lines_above(layout: Layout, start: int) -> list[Line]:
    """Return the three lines above the data, and any comments among them without their marks."""
    above = [line for line in layout.head if line.number < start][-3:]
    for number, text in list(enumerate(layout.head_text[: start - 1], start=1))[-3:]:
        if comment := COMMENT.match(text):
            above += cut([comment[0][comment.end(1) :]], layout.delimiter, number, layout.margin)
    if layout.delimiter == WHITESPACE and layout.width == 1:
        return [Line(line.number, [" ".join(line.cells)]) for line in above]
    return above


def _may_be_header(layout: Layout, line: Line, start: int) -> bool:
    extra = len(line.cells) - layout.width
    if extra < 0 or (extra > 0 and layout.delimiter == WHITESPACE):
        return False
    return line.number == start - 1 or not has_number(line.cells[: layout.width])


def headers_of(layout: Layout, start: int) -> list[Line]:
    """Return the lines above the data that may name its columns, the likeliest first."""
    headers = [line for line in _lines_above(layout, start) if _may_be_header(layout, line, start)]
    headers.sort(key=lambda line: (line not in layout.head, -line.number))
    if len(headers) < 2 or layout.width == 1:
        return headers
    nearest, above, *others = headers
    if above in layout.head and not has_number(above.cells):
        return [above, nearest, *others]  # The header has a row of names, and then one of units.
    return headers
