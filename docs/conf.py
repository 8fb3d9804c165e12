"""The manual as a site: sphinx-build -W docs build/manual"""

from sphinx.application import Sphinx

project = "hypercircle"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 3
autodoc_typehints, autodoc_member_order = "none", "alphabetical"
html_theme, html_title, html_show_copyright = "furo", project, False
html_static_path, html_css_files = ["site.css"], ["site.css"]


def setup(app: Sphinx) -> None:
    """The pages list the public attributes of a class. The others may change, so none is shown."""
    app.connect("autodoc-skip-member", lambda app, what, *details: what != "module" or None)
