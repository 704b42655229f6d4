"""Read tables from files as people save them.

Text and workbooks become a `text.Sheet`, which holds a crosstab (`printed`, `layout`,
`crosstabs`) or rows (`records`). Formats with typed columns hold rows (`typed`).
"""
