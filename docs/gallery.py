"""Write gallery.md and its plots, beside this file: `python docs/gallery.py`."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import symcount as sc

PAGE = Path(__file__).with_name("gallery.md")
IMPORTS = "import symcount as sc\nfrom sympy import stats, symbols"
QUANTITIES = ("infinitesimal_probability", "infinitesimal_mean", "infinitesimal_dispersion")
INTRODUCTION = f"""\
# Gallery

Eight processes, each with the proposition that [`export`](export.md) writes for it. `proof=True`
adds the proof. The plots of single processes are from `sc.plot(model, values)`: on the left is the
law of a jump's size, and on the right the dispersion over a window h, which starts from the
infinitesimal one. `python docs/gallery.py` writes this page.

```python
{IMPORTS}
```
"""


class Entry(NamedTuple):
    """`code` makes the model. A system has an `initial` state, and is plotted by its paths."""

    title: str
    remark: str
    code: str
    values: dict[str, float]
    quantities: tuple[str, ...] = QUANTITIES
    initial: dict[str, int] | None = None

    @property
    def picture(self) -> Path:
        return PAGE.with_name("gallery") / f"{self.title.lower().replace(' ', '-')}.png"

    @property
    def recipe(self) -> str:
        """All that decides the plot. The picture carries it, so that a stale one is noticed."""
        return repr((self.code, self.values, self.initial))

    def model(self) -> sc.Process | sc.System:
        names: dict[str, object] = {}
        exec(f"{IMPORTS}\n{self.code}", names)
        return names["model"]


ENTRIES = (
    Entry(
        "Arrivals under gamma noise",
        "The paper's Poisson gamma process. Jump sizes are logarithmic, and the dispersion is the "
        "same over every window.",
        'model = sc.subordinate(rate="alpha", noise="gamma(tau)")',
        {"alpha": 4, "tau": 0.5},
        ("increment_probability", *QUANTITIES),
    ),
    Entry(
        "Deaths under gamma noise",
        "The binomial gamma process. It is over-dispersed at first, and under-dispersed once few "
        "are left to die.",
        'model = sc.subordinate(rate="delta*(d0 - n)", noise="gamma(tau)")',
        {"delta": 0.5, "d0": 30, "tau": 0.3},
    ),
    Entry(
        "Births under inverse Gaussian noise",
        "Births feed on the noise, so each moment exists only if the noise is weak enough.",
        'model = sc.subordinate(rate="beta*n", noise="inverse_gaussian(tau)")',
        {"n": 10, "beta": 0.5, "tau": 0.2},
    ),
    Entry(
        "Deaths on a stable clock",
        "The clock has no mean, and one jump can take the whole population.",
        'model = sc.subordinate(rate="delta*(d0 - n)", noise="stable(a)")',
        {"delta": 0.5, "d0": 30, "a": 0.5},
    ),
    Entry(
        "Logistic growth under gamma noise",
        "A rate that is not affine gives a divided difference. The population is called $N$ here, "
        "so the process takes another letter.",
        'model = sc.subordinate(rate="beta*n*(N - n)", noise="gamma(tau)")',
        {"n": 3, "beta": 0.05, "N": 20, "tau": 0.3},
        ("infinitesimal_probability", "rate", "infinitesimal_mean"),
    ),
    Entry(
        "Catastrophes",
        "A process given by its jump rates: at rate $\\alpha$, a catastrophe takes each survivor "
        "with probability 1/4.",
        'q = "alpha*binomial(d0 - n, k)*3^(d0 - n - k)/4^(d0 - n)"\n'
        'model = sc.compound(q, largest="d0 - n")',
        {"alpha": 1, "d0": 20},
    ),
    Entry(
        "Arrivals at a random rate",
        "The rate is drawn once. Every jump has size one, so the extra variance shows only over a "
        "window.",
        'a, b = symbols("a b", positive=True)\n'
        'model = sc.mixed("alpha", {"alpha": stats.Gamma("G", a, b)})',
        {"a": 2, "b": 1.5},
        ("increment_probability", "integrated_dispersion", "infinitesimal_dispersion"),
    ),
    Entry(
        "An epidemic with noisy transmission",
        "A [system](systems.md) of two flows. The plot is of `model.simulate`.",
        'infection = sc.Flow("S", "I", rate="beta*S*I", noise="gamma(tau)", hold=["I"])\n'
        'model = sc.System([infection, sc.Flow("I", "R", rate="gamma*I")])',
        {"beta": 0.002, "gamma": 1, "tau": 0.1},
        ("infinitesimal_mean", "infinitesimal_dispersion", "drift"),
        {"S": 990, "I": 10, "R": 0},
    ),
)


def section(entry: Entry) -> str:
    with TemporaryDirectory() as folder:
        path = entry.model().export(
            Path(folder, "entry.md"), title="", quantities=entry.quantities, line_width=38
        )
        statements = path.read_text(encoding="utf-8")
    values = ", ".join(f"{x} = {y}" for x, y in (entry.values | (entry.initial or {})).items())
    picture = entry.picture.relative_to(PAGE.parent).as_posix()
    return (
        f"## {entry.title}\n\n{entry.remark}\n\n```python\n{entry.code}\n```\n\n{statements}\n"
        f"![{entry.title}]({picture})\n\nThe plot is at `{values}`.\n"
    )


def page() -> str:
    return "\n".join([INTRODUCTION, *map(section, ENTRIES)])


def draw(entry: Entry) -> None:
    from matplotlib import pyplot

    if entry.initial is None:
        _, axes = pyplot.subplots(1, 2, figsize=(8.4, 2.9), layout="constrained")
        sc.plot(entry.model(), entry.values, ax=axes)
    else:
        _, axes = pyplot.subplots(figsize=(8.4, 2.9), layout="constrained")
        times = [step / 10 for step in range(151)]
        sc.plot(entry.model().simulate(times, entry.initial, entry.values, 500, seed=1), ax=axes)
    entry.picture.parent.mkdir(exist_ok=True)
    pyplot.savefig(entry.picture, dpi=100, metadata={"Description": entry.recipe, "Software": None})
    pyplot.close()


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
    for entry in ENTRIES:
        draw(entry)
