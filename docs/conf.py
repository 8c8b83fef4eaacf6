"""How `make docs` builds the manual as a site.

The pages are plain Markdown, so that they also read well as files. What only a site needs, its
menu and the API's docstrings, is added here as they are read.
"""

import re

project = "hetopt"
html_title = "The hetopt manual"
html_theme = "furo"
html_show_copyright = False
html_copy_source = False
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 3
highlight_language = "none"
smartquotes = False
# Docstrings mark code as Markdown does, with single backticks.
default_role = "code"
autodoc_member_order = "bysource"
autodoc_typehints_format = "short"
python_use_unqualified_type_names = True

DOCSTRINGS = """
## Docstrings

```{eval-rst}
.. automodule:: hetopt
   :members:
   :undoc-members:
   :inherited-members: BaseModel, BaseException, dict, tuple
   :exclude-members: model_config, model_post_init

.. automodule:: hetopt.radios
   :members:
```
"""


def menu(index):
    """A group of the site's menu for each section of the index that has a table of pages."""
    for section in index.split("\n## ")[1:]:
        if pages := re.findall(r"^\| \[.*?\]\((.*?)\.md\)", section, re.MULTILINE):
            options = [":hidden:", f":caption: {section.splitlines()[0]}"]
            yield "\n".join(["", "```{toctree}", *options, *pages, "```", ""])


def complete(app, page, source):
    if page == "index":
        source[0] += "".join(menu(source[0]))
    elif page == "reference/python":
        source[0] += DOCSTRINGS


def setup(app):
    app.connect("source-read", complete)
