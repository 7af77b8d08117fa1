"""Build the book's web site from the notebooks, the manual and the docstrings."""
