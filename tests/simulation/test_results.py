"""What a user does with paths: tables, pictures and the command."""

import csv
import signal
import subprocess
import sys

import numpy as np
import pandas
import pytest
from compare import close
from files import EXAMPLES
from matplotlib.figure import Figure

import symcount as sc
from symcount._command.main import main

MODEL = str(EXAMPLES / "sir.toml")
SIR = sc.load(MODEL)


@pytest.fixture(scope="module")
def paths():
    return SIR.simulate(range(6), paths=40, seed=1)


def test_the_class_of_results_is_public_and_imported_late(paths):
    assert isinstance(paths, sc.Paths) and "Paths" in dir(sc) and not hasattr(sc, "Path")
    script = "import sys, symcount; sys.exit(bool({'numpy', 'numba'} & sys.modules.keys()))"
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_table_has_a_row_for_each_path_and_time(paths):
    frame = paths.to_pandas()
    assert list(frame) == ["path", "time", "S", "I", "R", "S -> I", "I -> R"]
    assert (frame.pivot(index="path", columns="time", values="I").to_numpy() == paths["I"]).all()


def test_a_heading_of_the_table_is_a_key(paths):
    assert "S -> I" in paths and (paths["S -> I"] == paths["S", "I"]).all()


def test_a_compartment_named_time_keeps_its_column():
    frame = sc.System([sc.Flow(None, "time", 1)]).simulate([0], {"time": 7}).to_pandas()
    assert (frame["(time)"][0], frame["time"][0]) == (0, 7)


def test_unknown_keys_are_named(paths):
    with pytest.raises(KeyError, match="Did you mean 'I'"):
        paths["i"]
    with pytest.raises(sc.ParameterError, match="no flow S -> R"):
        paths["S", "R"]
    with pytest.raises(sc.ParameterError, match="no single count"):
        _ = paths.counts


def test_dispersion_of_a_flow(paths):
    counts = paths["S", "I"][:, 2]
    assert paths.dispersion("S", "I", time=2).estimate == close(counts.var(ddof=1) / counts.mean())
    with pytest.warns(RuntimeWarning, match="0/0"):
        assert np.isnan(paths.dispersion("S", "I", time=0).estimate)
    with pytest.raises(sc.ParameterError, match="not recorded"):
        paths.dispersion("S", "I", time=2.5)


def test_paths_are_drawn_with_their_median_and_band(paths):
    ax = paths.plot("I", band=0.5, shown=3, ax=Figure().subplots())
    assert len(ax.lines) == 4 and (ax.lines[0].get_ydata() == np.median(paths["I"], 0)).all()
    band = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert band.max() == np.quantile(paths["I"], 0.75, axis=0).max()


def test_a_long_tail_of_jump_sizes_is_drawn():
    values = {"alpha": 1e5, "tau": 1}
    ax = sc.plot(sc.processes.poisson_gamma(), values, kind="jumps", ax=Figure().subplots())
    sizes, chances = ax.lines[0].get_data()
    assert chances == close(np.exp(-sizes * np.log1p(1e-5)) / sizes / np.log1p(1e5))
    assert sizes[-1] == 10**6 and "not shown" not in ax.get_title()


def test_a_list_of_keys_is_not_a_flow(paths):
    ax = sc.plot(paths, ["S", "I"], ax=Figure().subplots())
    assert [text.get_text().strip() for text in ax.get_legend().get_texts()] == ["S", "I"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"alpha": 1}, "one mapping"),
        ({"size": [1]}, "Did you mean 'sizes'"),
        ({"sizes": []}, "one number or more"),
        ({"ax": [1, 2]}, "Matplotlib axes"),
    ],
)
def test_bad_options_of_a_plot_are_refused(options, message):
    with pytest.raises(sc.ParameterError, match=message):
        sc.plot(sc.processes.poisson(), {"alpha": 2}, **options)


def test_a_process_is_drawn_from_its_formulas():
    axes = Figure().subplots(1, 2)
    sc.plot(sc.processes.poisson_gamma(), {"alpha": 2, "tau": 0.5}, ax=axes)
    sizes, chances = axes[0].lines[0].get_data()
    assert chances == close(0.5**sizes / sizes / np.log(2)) and chances.sum() > 0.9999
    ax = sc.plot(
        sc.processes.birth(), {"n": 3, "beta": 2}, kind="dispersion", ax=Figure().subplots()
    )
    windows, integrated = ax.lines[0].get_data()
    assert integrated == close(np.exp(2 * windows)) and ax.lines[1].get_ydata()[0] == 1


@pytest.mark.parametrize(
    ("module", "method"), [("pandas", "to_pandas"), ("matplotlib.pyplot", "plot")]
)
def test_a_missing_extra_is_named(paths, module, method, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=f"pip install {module.partition('.')[0]}"):
        getattr(paths, method)()


def test_the_command_writes_what_the_library_gives(paths, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    options = "--until 5 --every 1 --paths 40 --seed 1 -o p.csv --plot p.png --events e.csv"
    assert main(["simulate", MODEL, *options.split()]) == 0
    assert pandas.read_csv("p.csv").equals(paths.to_pandas())
    assert (
        pandas.read_csv("e.csv").query("flow == 'S -> I'")["size"].sum()
        == paths["S", "I"][:, -1].sum()
    )
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


def test_the_command_reports_the_seed_that_repeats_it(capsys):
    command = "simulate --rate a*n --noise gamma --set a=1 tau=1/9 n=50 --until 0.35 --every 0.1"
    assert main(command.split()) == 0
    first = capsys.readouterr()
    rows = list(csv.DictReader(first.out.splitlines()))
    assert [row["time"] for row in rows] == ["0.0", "0.1", "0.2", "0.3", "0.35"] and rows[0][
        "n"
    ] == "50"
    assert main([*command.split(), *first.err.split()[-2:]]) == 0
    assert capsys.readouterr().out == first.out


@pytest.mark.parametrize(
    "options",
    [
        "",
        "--until -1",
        "--until 1e400",
        "--until 5 --events -",
        "--until 5 --max-events 3",
        "--until 5 --plot no/p.png",
        "--until 5 --plot p.doc",
    ],
)
def test_a_failed_command_leaves_the_old_file(options, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "p.csv").write_text("old")
    assert main(["simulate", MODEL, "-o", "p.csv", *options.split()]) == 2
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("p.csv", "old")]


def test_the_command_does_not_replace_its_model(tmp_path):
    model, text = tmp_path / "sir.toml", (EXAMPLES / "sir.toml").read_bytes()
    model.write_bytes(text)
    assert main(["simulate", str(model), "--until", "1", "-o", str(model)]) == 2
    assert model.read_bytes() == text


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_a_long_command_shows_progress_and_stops_on_ctrl_c(tmp_path):
    script = (
        "import signal, sys; from symcount._command.main import main;"
        "signal.signal(signal.SIGINT, signal.default_int_handler); sys.exit(main(sys.argv[1:]))"
    )
    options = "simulate --rate sqrt(n)/n --set n=1 --until 1e30 --max-events 1e18 -o p.csv"
    command = [sys.executable, "-c", script, *options.split()]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert process.stderr.readline().startswith("simulating")
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 130
        finally:
            process.kill()
    assert not list(tmp_path.iterdir())
