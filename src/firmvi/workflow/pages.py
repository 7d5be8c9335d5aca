"""Tables as plain HTML pages, for the report."""

from collections.abc import Iterator, Mapping
from html import escape
from typing import Any

from ..atomic import StrPath, write_text

_STYLE = (
    "body{font:14px system-ui,sans-serif;margin:1.5em;color:#1a1a1a}table{border-collapse:collapse}"
    "th,td{border-bottom:1px solid #ddd;padding:.35em .7em;text-align:left;vertical-align:top}"
    "th{background:#f3f3f3}.holds{color:#116329}.does-not-hold{color:#b3261e;font-weight:600}"
)


def flattened(values: Mapping[str, Any], prefix: str = "") -> Iterator[dict[str, Any]]:
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield {"key": f"{prefix}{key}", "value": "null" if value is None else value}


def _cell(column: str, value: Any) -> str:
    text = escape("" if value is None else f"{value:.5g}" if isinstance(value, float) else str(value))
    return f'<td class="{text.replace(" ", "-")}">{text}</td>' if column == "verdict" else f"<td>{text}</td>"


def write_page(path: StrPath, title: str, rows: list[dict[str, Any]]) -> None:
    columns = list(dict.fromkeys(name for row in rows for name in row))
    head = "".join(f"<th>{escape(name)}</th>" for name in columns)
    body = "\n".join(f"<tr>{''.join(_cell(name, row.get(name)) for name in columns)}</tr>" for row in rows)
    write_text(
        path,
        f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{escape(title)}</title>'
        f"<style>{_STYLE}</style><h1>{escape(title)}</h1>\n<table><tr>{head}</tr>\n{body}\n</table></html>\n",
    )
