"""Figures as plain dicts in Plotly's format, for the page, notebooks and HTML files. Plotly is not needed."""
