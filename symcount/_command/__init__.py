"""The symcount command: arguments in, text out."""
