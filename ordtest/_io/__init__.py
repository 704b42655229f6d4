"""Read tables from files as people save them.

`source` opens and unpacks a file. Text and workbooks become a `text.Sheet`, which holds a
crosstab (`printed`, `layout`, `file_crosstab`) or rows (`records`). Typed formats hold rows
(`stat_files`, `parquet`). Rows arrive in pieces, of which `selection` keeps what is wanted.
"""
