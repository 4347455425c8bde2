"""Gamma tables: reading, checking and writing them. docs/tables.md states the rules.

``reader.py`` passes a table through these stages, once and in this order.

    1. cells    any kind of file as rows of cells      cells; workbook, archive;
                                                       sequences, uses, dumps
    2. layout   titled columns, and the remarks        layout, headers, titles
    3. columns  which give the values, in what unit    columns
    4. entries  each row's bank, channel and code      entries, channels, values
    5. prose    the doubts that the remarks raise      prose
    6. curve    whether the codes look like a curve    curve
"""

from .banks import TableOptions
from .channels import parse_renames
from .curve import check_curve
from .reader import Table, load_table, parse_table, read_table
from .writer import table_text, write_table

__all__ = [
    "Table",
    "TableOptions",
    "check_curve",
    "load_table",
    "parse_renames",
    "parse_table",
    "read_table",
    "table_text",
    "write_table",
]
