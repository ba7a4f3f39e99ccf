"""Text, LaTeX and documents from derivations."""
