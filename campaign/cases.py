"""A case, what the oracle says of it, and the Python that asks it of symcount."""

from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction

from mpmath import mp, mpf

from campaign import calculations
from campaign.grammar.parts import Number, Part, meaning
from campaign.grammar.writing import Writer
from campaign.oracle import quantities
from campaign.oracle.base import DIGITS, Invalid, NotPosed, Unsettled
from campaign.oracle.quantities import SECOND_COMPARTMENT, Question

IMPORTS = "import symcount as sc\nfrom sympy import Rational, Symbol, stats"
ROUTES = {
    "lambdify": "formula.lambdify()(**values)",
    "evaluate": "formula.evaluate(values, digits=20)",
    "subs": "formula.subs(values)",
    "series": "formula.series({terms}).evaluate(values, digits=20)",
    "arithmetic": "(formula / {divisor} - 2 * formula).lambdify()(**values)",
    "diff": "formula.diff({name!r}).evaluate(values, digits=12)",
    "limit": "(formula / {window!r}).limit('h', 0).evaluate(values, digits=20)",
}

# The true entries for each route that is to be asked; None where it must refuse.
Truth = dict[str, list[mpf] | None]


@dataclass(frozen=True)
class Case:
    model: Part
    question: Question
    style: str = "typed"
    decimals: bool = False

    def written(self) -> tuple[str, str, dict[str, int | str]]:
        """The model and the call of its method, as Python, and the values."""
        writer, question = Writer(self.style, self.decimals), self.question
        model = writer.python(self.model)
        values: dict[str, Fraction | int] = {name: x.value for name, x in writer.numbers.items()}
        if question.of_system:
            values |= {"X": question.n, "t": question.h}
            values |= {"Y": SECOND_COMPARTMENT} if '"Y"' in model else {}
        else:
            values["n"] = question.n
            values |= {"k": question.k} if question.statistic == "probability" else {}
            values |= {"t": question.t} if self.is_timed else {}
            values |= {"h": question.h} if question.over_window else {}
        order = question.order if question.statistic == "moment" else ""
        plain = {name: int(x) if x.denominator == 1 else str(x) for name, x in values.items()}
        return model, f"{question.quantity}({order})", plain

    @property
    def is_timed(self) -> bool:
        return any(
            part.name != "steady" and any(sort.endswith("factor") for sort in part.kind.weights)
            for part in self.model.walk()
        )

    def call(self, route: str) -> str:
        if route == "steps":
            return "*formula.steps, sep='\\n'"
        return ROUTES[route].format(
            terms=self.question.terms,
            divisor=3 if self.question.of_system else "(1 + formula**2)",
            name=route == "diff" and self.variable()[0],
            window=1 if self.question.statistic == "dispersion" else "h",
        )

    def variable(self) -> tuple[str, Number]:
        """A symbol that need not be whole, to differentiate in."""
        writer = Writer(self.style, self.decimals)
        writer.python(self.model)
        numbers = (
            (x, part.kind.choices[x.name]) for part in self.model.walk() for x in part.numbers
        )
        free = [x for x, choices in numbers if x.value and any(y.denominator > 1 for y in choices)]
        named = [pair for pair in writer.numbers.items() if any(pair[1] is x for x in free)]
        if not named:
            raise NotPosed("there is no parameter")
        return named[self.question.k % len(named)]

    def reproduction(self, route: str) -> str:
        model, method, values = self.written()
        lines = [f"formula = {model}.{method}", f"values = {values}", f"print({self.call(route)})"]
        return "\n".join([IMPORTS, *lines])

    def truth(self) -> Truth:
        """Raises NotPosed or Unsettled where the oracle has no answer."""
        routes = ["lambdify", "evaluate", "subs"]
        with mp.workdps(DIGITS):
            try:
                model = meaning(self.model)
                entries = quantities.value(model, self.question)
            except Invalid:
                return dict.fromkeys(routes)
            truth: Truth = dict.fromkeys(routes, entries)
            if self.question.over_window and mp.isfinite(entries[0]):
                with suppress(NotPosed):
                    truth["series"] = [quantities.taylor_polynomial(model, self.question)]
            with suppress(NotPosed, Unsettled):  # One calculation, to keep the cases quick.
                match (self.question.n + self.question.k + self.question.terms) % 4:
                    case 0:
                        truth["arithmetic"] = calculations.arithmetic(entries, self.question)
                    case 1:
                        number = self.variable()[1]
                        truth["diff"] = calculations.derivative(self.model, self.question, number)
                    case 2 if "series" in truth:
                        truth["limit"] = calculations.limit(model, self.question)
            return truth
