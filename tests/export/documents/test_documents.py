"""Exported documents: what they say, that they compile, and that they stay in the margins."""

import functools
import re
import shutil
import subprocess

import mpmath
import pytest
import sympy
from compare import close
from files import EXAMPLES
from sympy.stats import FiniteRV, Gamma
from tex_tools import compile_log, faults, in_class, needs_tex, value_of

import symcount as sc
from symcount._export.documents import pdf
from symcount._interface.exporting import render

MODEL_FILES = sorted(EXAMPLES.glob("*.toml"))
RATES = ["alpha", "beta*n", "alpha + beta*n", "delta*(d0 - n)"]
CLOCKS = "gamma inverse_gaussian tempered_stable compound_exponential poisson stable beta identity"
CLASSES = [
    r"\documentclass{article}",
    r"\documentclass[12pt,twocolumn]{article}",
    r"\documentclass[final,5p,twocolumn]{elsarticle}",
    r"\documentclass{amsart}",
]
TITLE = r"50% of R&D #1: a_b ^ ~ {x} $5 \input{x} [Bretó] τ ≥ 0 <|> Жук " + "W" * 60


def latex_of(model, **options):
    return render(model._definition, "latex", **options)


def unusual_processes():
    a, b = sympy.symbols("a b", positive=True)
    clocks = sc.subordinators
    return [
        sc.processes.binomial_beta(),
        sc.processes.binomial_beta(c="c"),
        sc.subordinate("r*n*(N - n)", "gamma(psi)"),
        sc.subordinate(sympy.Function("r")(sc.n), "inverse_gaussian"),
        sc.subordinate("beta*n^2", "gamma"),
        sc.subordinate("alpha*(1 + t)", "gamma"),
        sc.subordinate("alpha + beta*n*t", "gamma"),
        sc.subordinate("Piecewise((a + n, n < 5), (b, True))", "poisson"),
        sc.subordinate("taux_de_décès*(initial_population - n)", "gamma(sigmaSE^2) + stable(a_1)"),
        sc.subordinate("delta*(d0 - n)", clocks.gamma("tau1").compose(clocks.tempered_stable())),
        sc.subordinate("alpha", "pareto"),
        sc.subordinate("besselk(m, 1 + t)*(d0 - n)", "a*lowergamma(a, s)"),
        sc.compound("alpha*p^k"),
        sc.compound("alpha/k", largest="d0 - n"),
        sc.mixed("alpha", {"alpha": Gamma("G", a, b)}),
        sc.mixed("alpha", {"alpha": FiniteRV("F", {1: sympy.S.Half, 3: sympy.S.Half})}),
    ]


@functools.cache
def fragments_for(line_width):
    """Every catalogue pair and example file, and some awkward processes, with their proofs."""
    assert MODEL_FILES
    pairs = [sc.subordinate(rate, clock) for rate in RATES for clock in CLOCKS.split()]
    models = [*pairs, *unusual_processes(), *map(sc.load, MODEL_FILES)]
    options = {"fragment": True, "line_width": line_width}
    texts = [latex_of(model, proof=True, **options) for model in models]
    return [*texts, latex_of(pairs[-2], title=TITLE, quantities="all", **options)]


@needs_tex
@pytest.mark.parametrize("opening", CLASSES)
def test_every_export_compiles_inside_the_margins(opening, tmp_path):
    fragments = fragments_for("column" if "twocolumn" in opening else "page")
    for number, fragment in enumerate(fragments):
        (tmp_path / f"part{number}.tex").write_text(fragment, encoding="utf-8")
    body = "\n".join(rf"\input{{part{number}}}" for number in range(len(fragments)))
    assert faults(compile_log(in_class(opening, body), tmp_path)) == []


@needs_tex
def test_an_overfull_line_would_be_noticed(tmp_path):
    line = r"\begin{align*} x &= " + " + ".join(["y"] * 40) + r"\end{align*}"
    assert faults(compile_log(in_class(CLASSES[0], line), tmp_path))


@needs_tex
def test_a_document_stands_alone_on_the_standard_packages(tmp_path):
    source = latex_of(sc.processes.binomial_gamma(), proof=True)
    assert re.findall(r"\\usepackage\{(.*)\}", source) == ["amsmath, amssymb, amsthm"]
    assert faults(compile_log(source, tmp_path)) == []


@needs_tex
def test_a_fragment_uses_the_papers_own_environments(tmp_path):
    opening = CLASSES[0] + r"\usepackage{amsthm}\newtheorem{proposition}{Satz}"
    body = latex_of(sc.processes.poisson_gamma(), fragment=True)
    assert faults(compile_log(in_class(opening, body * 2), tmp_path)) == []


def right_sides(source, label):
    """The right side of each equation for this label."""
    displays = re.findall(r"(?s)\\begin\{(?:align|equation)\*?\}\n(.*?)\n\\end", source)
    displays = [re.sub(r" \\notag| \\label\{.*?\}", "", display) for display in displays]
    equations = (
        x.lstrip("&") for display in displays for x in re.split(r", \\\\\n|, \\quad ", display)
    )
    return [
        x.removeprefix(label).partition("=")[2].rstrip(".")
        for x in equations
        if x.startswith(label)
    ]


def test_the_proposition_agrees_with_the_papers_ninth():
    source = latex_of(sc.processes.binomial_gamma())
    delta, tau, left, k, h = 0.5, 0.2, 7, 3, 1.5
    values = {r"\delta": delta, r"\tau": tau, r"\tilde{n}": left, "k": k, "h": h}

    def alternating(term):
        terms = (
            mpmath.binomial(k, j) * (-1) ** (k - j) * term(1 + delta * tau * (left - j))
            for j in range(k + 1)
        )
        return mpmath.binomial(left, k) * sum(terms)

    one, two = mpmath.log(1 + delta * tau), mpmath.log(1 + 2 * delta * tau)
    mean = values["m"] = left * one / tau
    printed = {
        r"P(\Delta N = k \mid N(t) = n)": alternating(lambda x: x ** (-h / tau)),
        "q(n, k)": alternating(lambda x: -mpmath.log(x) / tau),
        r"\lambda(n)": mpmath.log(1 + delta * tau * left) / tau,
        r"\mu_{dN}": mean,
        r"\sigma^2_{dN}": mean + left * (left - 1) * (2 * one - two) / tau,
        "D_{dN}": 1 + (left - 1) * (2 * one - two) / one,
    }
    for label, expected in printed.items():
        layouts = right_sides(source, label)
        assert layouts
        for side in layouts:
            assert value_of(side.replace(r"\mu_{dN}", "m"), values) == close(expected)
    prose = " ".join(source.split())
    assert prose.count(r"\tilde{n} = d_0 - n") == 1
    assert r"$1 \le k \le \tilde{n}$" in prose and r"$d_0 \in \mathbb{N}$" in prose
    assert r"over-dispersed for $\tilde{n} > 1$ and equi-dispersed for $\tilde{n} = 1$" in prose


def test_naming_parts_changes_no_value():
    clock = sc.subordinators.gamma("b").compose(sc.subordinators.tempered_stable())
    process = sc.subordinate("delta*(100 - n)", clock)
    source = latex_of(process, quantities=["rate", "increment_variance", "integrated_dispersion"])
    point = {"delta": 0.5, "tau": 0.25, "a": 0.375, "b": 2, "n": 90, "h": 1.5}
    values = {"\\" * (len(name) > 1) + name: value for name, value in point.items()}
    values[r"\tilde{n}"] = 10
    for letter in "ABCF":
        for side in right_sides(source, letter + " "):
            values[letter] = value_of(side, values)
    assert "A" in values
    for label, formula in [
        (r"\lambda(n)", process.rate()),
        ("D_N(n, h)", process.integrated_dispersion()),
    ]:
        expected = formula.expr.subs({x: point[x.name] for x in formula.expr.free_symbols})
        layouts = right_sides(source, label)
        assert layouts
        for side in layouts:
            assert value_of(side, values) == close(float(expected))


def test_moments_carry_their_conditions():
    prose = " ".join(latex_of(sc.processes.negative_binomial_gamma()).split())
    assert r"For $\beta\tau < 1$, the infinitesimal mean is" in prose
    assert r"For $2\beta\tau < 1$, the infinitesimal variance and dispersion are" in prose


def test_a_general_rate_is_written_with_named_functions():
    source = latex_of(sc.subordinate("beta*n*(N - n)", "gamma"))
    assert r"\psi\bigl[r(n), \dots, r(n + k)\bigr]" in source
    assert "divided difference" in " ".join(source.split())


def test_notation_reaches_every_part():
    notation = {"tau": r"\sigma^2", "d0": "x_0", "n": "z", "d0 - n": "m"}
    source = latex_of(sc.processes.binomial_gamma(), notation=notation, log="ln", proof=True)
    assert "$m = x_0 - z$" in source and r"\lambda({z})" in source
    assert not re.search(r"\\tau|d_0|\\log|\\tilde|\bn\b", source)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"notation": {"tua": "x"}}, "Did you mean 'tau'"),
        ({"notation": {"alpha + tau": "x"}}, "no formula holds"),
        ({"notation": ["tau"]}, "must map names"),
        ({"notation": {"tau": r"\alpha"}}, "two different things"),
        ({"log": "lg"}, "'log' or 'ln'"),
        ({"quantities": ["infinitesimal_men"]}, "Did you mean 'infinitesimal_mean'"),
        ({"quantities": []}, "list of names"),
        ({"title": 3}, "must be text"),
    ],
)
def test_a_failed_export_leaves_the_file_as_it_was(tmp_path, options, message):
    target = tmp_path / "out.tex"
    target.write_text("before")
    with pytest.raises(sc.ParameterError, match=message):
        sc.processes.poisson_gamma().export(target, **options)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["before"]


def test_a_quantity_with_no_formula_is_a_remark_unless_asked_for():
    process = sc.subordinate("alpha + beta*n*t", "gamma")
    assert "No formula is given for the increment probabilities" in latex_of(process)
    with pytest.raises(sc.DerivationError, match="does not factor"):
        latex_of(process, quantities=["increment_probability", "rate"])


def test_the_suffix_chooses_the_format(tmp_path):
    process = sc.processes.poisson_gamma()
    markdown = process.export(tmp_path / "out.MD", title="a*b <i>").read_text()
    assert r"**Proposition (a\*b &lt;i>).**" in markdown
    assert "\n\n$$\n" in markdown and r"\documentclass" not in markdown
    assert process.export(str(tmp_path / "out.tex")).read_text().startswith(r"\documentclass")
    with pytest.raises(sc.ParameterError, match=r"\.tex, \.pdf or \.md"):
        process.export(tmp_path / "out.docx")
    with pytest.raises(sc.ParameterError, match="fragment"):
        process.export(tmp_path / "out.pdf", fragment=True)


def test_a_pdf_without_tex_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(sc.SymcountError, match="Install TeX Live"):
        sc.processes.poisson().export(tmp_path / "out.pdf")
    assert list(tmp_path.iterdir()) == []


@needs_tex
def test_a_pdf_is_written_whole_or_not_at_all(tmp_path, monkeypatch):
    process, target = sc.processes.poisson_gamma(), tmp_path / "out.pdf"
    before = process.export(target, title=r"50% & #1 \emph{x}").read_bytes()
    assert before.startswith(b"%PDF")
    if shutil.which("pdftotext"):
        shown = subprocess.run(["pdftotext", target, "-"], capture_output=True, text=True).stdout
        assert r"50% & #1 \emph{x}" in shown
    with pytest.raises(sc.SymcountError, match=r"Undefined control sequence.*\\nosuchsymbol"):
        process.export(target, notation={"tau": r"\nosuchsymbol"})
    monkeypatch.setattr(pdf, "SECONDS", 0.001)
    with pytest.raises(sc.SymcountError, match="did not finish"):
        process.export(target)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]


def test_a_system_names_its_flows_and_what_they_hold():
    sir = sc.System(
        [
            sc.Flow("S", "I", rate="beta*S*I/N", noise="gamma(tau)", hold=["I"]),
            sc.Flow("I", "R", rate="gamma*I"),
        ]
    )
    prose = " ".join(latex_of(sir, notation={"I": "Y"}).split())
    assert "the rate sees $Y$ as before the jump" in prose
    assert "D_{dC_{S,Y}}" in prose and "q_{Y,R}" in prose and "diffusion matrix" in prose


def test_the_diffusion_matrix_is_stated_in_the_flows_own_terms():
    source = " ".join(latex_of(sc.load(EXAMPLES / "sir.toml")).split())
    variance = r"\sigma^2_{dC_{S,I}}"
    matrix = rf"{variance} & -{variance} & 0 \\ -{variance} & {variance} + \gamma I & -\gamma I \\ "
    assert matrix + r"0 & -\gamma I & \gamma I" in source
