"""The thin public objects that connect the layers below."""
