"""A run as CSV, NPZ or MAT, and a scenario as a Python script."""

from esc_core.export.names import file_name
from esc_core.export.runs import ENVELOPES, FORMATS, PLAIN_CSV, export_run
from esc_core.export.script import python_script

__all__ = ["ENVELOPES", "FORMATS", "PLAIN_CSV", "export_run", "file_name", "python_script"]
