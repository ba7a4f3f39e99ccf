import unicodedata

import pytest
import sympy
from files import EXAMPLES

import symcount as sc

SIR = (EXAMPLES / "sir.toml").read_text()
ACCENTED = SIR.replace('"R"', '"Guéri"').replace("R = 0", "Guéri = 0").replace("beta", "β")


def load(tmp_path, content):
    path = tmp_path / "model.toml"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return sc.load(path)


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.stem)
def test_every_example_has_a_positive_rate_at_its_own_values(path):
    model = sc.load(path)
    assert model.rate().evaluate(model.parameters | model.initial | {"n": 0, "t": 0}) > 0


@pytest.mark.parametrize(
    "content",
    [
        ACCENTED,
        ACCENTED.encode("utf-8-sig"),
        ACCENTED.encode("utf-16"),
        ACCENTED.encode("utf-16-be"),
        ACCENTED.replace("\n", "\r\n"),
        unicodedata.normalize("NFD", ACCENTED),
        ACCENTED.replace("0.1", '"1/10"').replace("1000", "1e3").replace("990", "990.0"),
        ACCENTED.replace("format = 1", ""),
    ],
    ids=range(8),
)
def test_however_it_is_saved_it_is_the_same_model(tmp_path, content):
    model = load(tmp_path, content)
    assert model.compartments == ("S", "I", "Guéri")
    assert model.parameters == {"beta": 2, "gamma": 1, "N": 1000, "tau": sympy.Rational(1, 10)}
    assert model.initial == {"S": 990, "I": 10, "Guéri": 0}
    assert model.drift().expr == sc.load(EXAMPLES / "sir.toml").drift().expr


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("format = 1", "format = 2\nnovelty = 1", "format 2"),
        ("tau = 0.1", "tau = 0,1", "decimal comma"),
        ("tau = 0.1", 'tau = "0,1"', "tau.*decimal comma"),
        ("tau = 0.1", "tau = 1/5", "quotes"),
        ("tau = 0.1", "tau = nan", "tau.*NaN"),
        ("tau = 0.1", "tau = true", "tau"),
        ("tau = 0.1", "tau = 1e999999999", "too large"),
        ("tau = 0.1", "tua = 0.1", "tua.*'tau'"),
        ("noise =", "nosie =", "flow.*number 1.*'noise'"),
        ("[initial]", "[intial]", "'initial'"),
        ('to = "R"', 'to = "r"', "I -> r.*'R'"),
        ("gamma*I", "gamma*Ii", "I -> R.*'I'"),
        ('to = "R"', 'to = "I"', "I -> I.*itself"),
        ("N = 1000", "N = 1000\nS = 3", "S is both"),
        ("S = 990", "S = -1", "S.*negative"),
        ("S = 990", "S = 9.5", "S.*whole"),
        ("R = 0", "R = 0\nZ = 1", "Z.*no such compartment"),
        ('hold = ["I"]', "", "S -> I.*hold"),
        ('hold = ["I"]', "hold = 3", "list of compartments"),
        ("format = 1", "[process]\nrate = 1", "either"),
        ("format = 1", "#" * 2**20, "1 MB"),
    ],
    ids=lambda x: x[:15],
)
def test_a_fault_names_the_file_and_the_place(tmp_path, old, new, words):
    with pytest.raises(sc.ModelError, match=f"(?s)model.toml.*{words}"):
        load(tmp_path, SIR.replace(old, new))


@pytest.mark.parametrize(
    "comment",
    [
        "# Modèle de l'épidémie \"".encode("cp1252"),
        "# Модель".encode("cp1251"),
        "# 表ソ".encode("shift_jis"),
        b"# \x0c\x7f\x81",
    ],
)
def test_the_encoding_of_a_comment_never_matters(tmp_path, comment):
    lines = (line + b" " + comment for line in ACCENTED.encode().splitlines())
    assert load(tmp_path, b"\r\n".join(lines)).flows == load(tmp_path, ACCENTED).flows


def test_a_hash_in_quotes_starts_no_comment(tmp_path):
    with pytest.raises(sc.ModelError, match="Line 2 is not in UTF-8"):
        load(tmp_path, '[process]\nrate = "a # é"'.encode("cp1252"))


def test_an_unknown_encoding_is_not_guessed(tmp_path):
    with pytest.raises(sc.ModelError, match="Save the file as UTF-8"):
        load(tmp_path, ACCENTED.replace("β", "beta").encode("cp1252"))


def test_a_process_file():
    process = sc.load(EXAMPLES / "binomial_gamma.toml")
    assert process.rate() == sc.processes.binomial_gamma().rate()
    assert process.parameters["d0"] == 100
