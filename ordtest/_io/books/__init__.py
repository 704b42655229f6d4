"""Workbooks. Each format gives a `pages.Page` of the cells that are filled, and no others."""
