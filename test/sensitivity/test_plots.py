import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
import stim

from pygsti_dem import sensitivity

from .support import BELL, random_noise


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def form():
    return sensitivity(BELL, random_noise(0, {"CX": 2, "CX 2 0": 2, "CX 2 1": 2, "H": 1}, "HS")).discard()


def test_heat_map_shows_the_matrix_with_white_at_zero(form):
    ax = form.plot_matrix(["CX 2 0", "H"])
    np.testing.assert_array_equal(ax.images[0].get_array(), form.quadratic_table(["CX 2 0", "H"]))
    assert ax.images[0].norm(0) == 0.5
    assert ax.get_yticklabels()[-1].get_text() == "H  H(Z)"
    assert [label.get_text() for label in form.plot_matrix().get_yticklabels()] == [
        "CX",
        "CX 2 0",
        "CX 2 1",
        "H",
    ]


def test_twin_bars_show_both_columns_and_say_when_terms_are_left_out(form):
    given = plt.subplots()[1]
    assert form.plot_amplification("H", ax=given) is given
    table = form.amplification("H")
    assert [bar.get_height() for bar in given.patches] == [*table.coherent, *table.stochastic]
    assert "largest 40 of 48" in form.plot_amplification().get_title()


def test_budget_bars_add_up_to_the_whole(form):
    bars = form.plot_budget().patches
    assert len(bars) == 21
    assert sum(bar.get_width() for bar in bars) == pytest.approx(form.value())


def test_a_tag_is_drawn_as_text():
    circuit = stim.Circuit("X_ERROR[$^$](0.1) 0 \n M 0 \n DETECTOR rec[-1]")
    ax = sensitivity(circuit).discard().plot_budget()
    ax.figure.canvas.draw()
    assert ax.get_yticklabels()[0].get_text() == r"X_ERROR[\$^\$](0.1)  P(X)"


@pytest.mark.parametrize("plot", ["plot_matrix", "plot_amplification", "plot_budget"])
def test_nothing_to_draw(plot):
    with pytest.raises(ValueError, match="to draw"):
        getattr(sensitivity(BELL).discard(), plot)()


def test_matplotlib_is_imported_only_for_plots():
    code = "import sys; from pygsti_dem import sensitivity; print('matplotlib' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
