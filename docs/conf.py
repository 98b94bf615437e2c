"""Sphinx's settings for `make docs`."""

import sweeps

project = "owcsweep"
release = sweeps.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc"]
html_theme = "furo"
html_static_path = ["static"]
html_css_files = ["tables.css"]
html_show_copyright = False
myst_heading_anchors = 3
autodoc_member_order = "bysource"
autodoc_typehints = "signature"
autodoc_default_options = {"undoc-members": True, "exclude-members": "model_config"}
maximum_signature_line_length = 100
python_use_unqualified_type_names = True
autodoc_inherit_docstrings = False
