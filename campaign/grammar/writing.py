"""A tree of parts as the Python that a user would type."""

from decimal import Decimal
from fractions import Fraction

from campaign.grammar.parts import Number, Part


class Writer:
    """`style` is how clocks are given: "typed", "named" in text, or as "objects".

    `numbers` collects the symbols, as they are named.
    """

    def __init__(self, style: str, decimals: bool) -> None:
        self.style, self.decimals = style, decimals
        self.numbers: dict[str, Number] = {}

    def python(self, tree: Part) -> str:
        """A model or a mixing law."""
        slots = []
        for sort, child in zip(tree.kind.children, tree.children, strict=True):
            if sort == "law":
                slots.append(self.python(child))
            elif sort.endswith(("clock", "leaf")):
                as_object = self.style == "objects"
                slots.append(self._object(child) if as_object else f'"{self.text(child)}"')
            else:
                slots.append(f"({self.text(child)})")
        write = self._argument if "law" in tree.kind.weights else self._factor
        numbers = {number.name: write(number) for number in tree.numbers}
        return tree.kind.spellings[tree.spelling].format(*slots, **numbers).replace("*(1)", "")

    def text(self, tree: Part, s: str = "s") -> str:
        found = tree.kind
        if tree.name == "composition":
            outer, inner = tree.children
            style, self.style = self.style, "typed"
            text = self.text(outer, f"({self.text(inner, s)})")
            self.style = style
            return text
        template = found.spellings[tree.spelling]
        if found.named and self.style == "named":
            template = found.named
        slots = [f"({self.text(child, s)})" for child in tree.children]
        numbers = {number.name: self._factor(number) for number in tree.numbers}
        return template.format(*slots, s=s, **numbers)

    def _object(self, tree: Part) -> str:
        if tree.kind.code is None:
            return f'sc.Subordinator("{self.text(tree)}")'
        slots = [self._object(child) for child in tree.children]
        numbers = {number.name: self._argument(number) for number in tree.numbers}
        return tree.kind.code.format(*slots, **numbers)

    def _factor(self, number: Number) -> str:
        if not number.typed:
            return self._symbol(number)
        text = self._decimal(number.value) or str(number.value)
        return f"({text})" if "/" in text else text

    def _argument(self, number: Number) -> str:
        if not number.typed:
            return f'Symbol("{self._symbol(number)}", positive=True)'
        value = number.value
        return self._decimal(value) or f"Rational({value.numerator}, {value.denominator})"

    def _decimal(self, value: Fraction) -> str | None:
        if value.denominator == 1 or (self.decimals and 10**6 % value.denominator == 0):
            return str(Decimal(value.numerator) / value.denominator)
        return None

    def _symbol(self, number: Number) -> str:
        name, copy = number.name, 1
        while name in self.numbers:
            copy += 1
            name = f"{number.name}{copy}"
        self.numbers[name] = number
        return name
