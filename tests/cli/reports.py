"""Reads a file that --plot wrote."""

import json
from html.parser import HTMLParser
from pathlib import Path


class Report(HTMLParser):
    def __init__(self, name):
        super().__init__()
        self.tags, self.texts, self.figures, self.scenario_file = [], [], [], ""
        self.feed(Path(name).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.figures += [json.loads(value) for name, value in attributes if name == "data-figure"]

    def handle_data(self, text):
        self.texts.append(text)
        if self.tags[-1:] == ["pre"] and text.strip():
            self.scenario_file = text
