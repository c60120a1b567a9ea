"""Turn executed notebooks into something to read. Start with ``site``.

- ``site`` is ``mortlib build``. It compiles what ``site_sources`` writes, and ``pdf`` prints it.
- ``report`` is the single page of ``mortlib run``, and ``lab`` is ``mortlib lab``.
- ``pages`` turns a run into Markdown, and ``site_pages`` adds the site's banners and links.
- ``scorecard``, ``gallery`` and ``explore`` fill the site's pages of those names.
- ``addresses`` says where each file of the site is, and ``book_settings`` sets up Jupyter Book.
"""
