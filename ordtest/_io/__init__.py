"""Read tables from files as people save them. `reader.read_table` is the entrance.

`source` opens a file and unpacks it. Text files and workbooks then become a `text.Sheet`, which
is lines of delimited text. A sheet holds either a crosstab (`printed`, `layout`,
`file_crosstab`) or one row per subject (`records`, `parser`).

Typed formats, which declare each column's type, hold rows (`stat_files`, `parquet`). Rows from
any format arrive in pieces, and `selection` keeps only the columns and rows that are wanted.

Many functions add to a `Remarks`. A note goes into the results' notes. A doubt goes there too,
and is also issued as a warning.
"""
