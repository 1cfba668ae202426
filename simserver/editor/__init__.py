"""Internal: the browser editor, a client like any other.

viser draws the street (`view/`), and a page of our own goes round it (`static/`). All state lives here, on
the web server's event loop: the page sends `commands` and shows what `view_model` builds.
"""
