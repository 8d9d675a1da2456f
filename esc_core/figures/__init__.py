"""Every figure, built once as plain dicts for the page, notebooks and HTML files. Plotly is not needed."""
