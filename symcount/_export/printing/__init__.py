"""One formula as text or as LaTeX."""
