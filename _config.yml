title: mortlib
author: The mortlib developers
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [".*", _build]
bibtex_bibfiles: [references.bib]

# papermill has executed the notebooks before Jupyter Book sees their pages.
execute:
  execute_notebooks: "off"

parse:
  myst_enable_extensions: [colon_fence, dollarmath]

sphinx:
  recursive_update: true
  config:
    # Listed in full to leave out sphinx_thebe, whose script fails on every page.
    extensions:
      - myst_nb
      - jupyter_book
      - sphinx_comments
      - sphinx_copybutton
      - sphinx_external_toc
      - sphinx_book_theme
      - sphinxcontrib.bibtex
      - sphinx-mathjax-offline
      - sphinx.ext.autodoc
      - sphinx.ext.napoleon
      - mortlib._source_directive
    autodoc_typehints: none
    autodoc_member_order: bysource
    # Lists attributes as plain entries, so that one entry can describe several.
    napoleon_custom_sections: [[Attributes, params_style]]
    napoleon_use_param: false
    python_use_unqualified_type_names: true
    html_use_index: false
    bibtex_reference_style: author_year
    myst_heading_anchors: 3
    # A page made from some of a notebook's cells can skip a level of headings.
    suppress_warnings: [myst.domains, myst.header]
    html_copy_source: false
    html_favicon: _static/icon.svg
    html_context:
      default_mode: auto
    # Summaries are fetched by script, which browsers refuse to do from file://.
    html_show_search_summary: false
    html_theme_options:
      # The default doubles the search box and disables the menu on phones.
      navbar_persistent: []
      use_download_button: false
      home_page_in_toc: true
