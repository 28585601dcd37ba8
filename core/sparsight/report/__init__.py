"""One view of a result, as HTML with inline SVG, for a file, a notebook and the dashboard."""
