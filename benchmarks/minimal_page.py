"""The baseline for a first visit: a Dash page with one small graph and nothing else.

It is not compressed, which on loopback is the faster way to serve it.
"""

from dash import Dash, dcc

app = Dash(include_assets_files=False)
app.layout = dcc.Graph(figure={"data": [{"y": [1, 3, 2], "mode": "lines"}]})
server = app.server
