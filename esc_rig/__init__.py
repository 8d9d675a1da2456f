"""Extremum seeking on real equipment. The commands and file formats are public; these modules are not.

equipment ⇄ connection ⇄ runner ⇄ journal ⇄ page and command line
"""
