"""The plots draw the numbers that they claim to."""

import dataclasses

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.stats import norm

import gphamil
from gphamil import plots
from gphamil._plots import angles, style

T = np.linspace(0, 30, 61)
AHEAD = np.linspace(30, 40, 50)
TRUTH = np.column_stack([np.sin(AHEAD), np.cos(AHEAD)])
WILD = 25  # the row of an outlier


@pytest.fixture(scope="module")
def fit():
    y = gphamil.systems.mass_spring.observe(T, noise=0.02).y
    y[WILD, 0] += 5
    names, units = ("t", r"$\nope_$", "p"), ("s", "m", "")
    return gphamil.fit(gphamil.Trajectory(T, y[:, 0], y[:, 1], names=names, units=units))


@pytest.fixture(scope="module")
def forecast(fit):
    return fit.forecast(AHEAD)


def drawn(ax, label):
    """The points (n, 2) of what has this label."""
    (artist,) = (x for x in ax.get_children() if str(x.get_label()).startswith(label))
    return artist.get_xydata() if hasattr(artist, "get_xydata") else artist.get_paths()[0].vertices


def test_a_forecast_shows_its_band_its_observations_and_the_truth(fit, forecast):
    figure = forecast.plot(0.8, truth=TRUTH)
    figure.canvas.draw()  # the name would not parse as mathematics
    assert [ax.get_ylabel() for ax in figure.axes] == [r"$\nope_$ (m)", "p"]
    for j, ax in enumerate(figure.axes):
        edges = np.array(forecast.band(0.8))[..., j]
        assert set(drawn(ax, "forecast, 80% band")[:, 1].round(10)) == {*edges.round(10).flat}
        np.testing.assert_array_equal(drawn(ax, "truth")[:, 1], TRUTH[:, j])
        np.testing.assert_array_equal(drawn(ax, "observations")[:, 1], fit.records[0].y[:, j])


def test_times_in_any_order_a_single_time_and_a_new_state(fit):
    shuffled = fit.forecast(np.random.default_rng(0).permutation(AHEAD))
    np.testing.assert_array_equal(shuffled.plot().axes[0].lines[0].get_xdata(), AHEAD)
    assert np.ptp(drawn(fit.forecast([35.0]).plot().axes[0], "forecast")[:, 1]) > 0
    assert (
        "observations" not in fit.forecast(AHEAD, y0=[0.5, 0]).plot().axes[0].get_legend_handles_labels()[1]
    )


def test_an_outlier_is_marked_and_does_not_stretch_the_axes(fit, forecast):
    for figure in (plots.trajectory(fit, forecast), plots.residuals(fit)):
        ax = figure.axes[0]
        assert drawn(ax, "outliers")[:, 0].tolist() == [T[WILD]]
        assert T[WILD] not in drawn(ax, "observations")[:, 0] and ax.get_ylim()[1] < 1.5


def test_a_close_up_with_a_simultaneous_band(fit, forecast):
    ax = plots.trajectory(fit, forecast, span=(32, 36), simultaneous=True).axes[0]
    assert 31.9 < ax.get_xlim()[0] < ax.get_xlim()[1] < 36.1
    assert drawn(ax, "simultaneous")[:, 1].max() > drawn(ax, "forecast")[:, 1].max()


def test_residuals_of_later_observations(fit):
    later = gphamil.Trajectory(AHEAD, TRUTH[:, 0] + 0.5, TRUTH[:, 1])
    np.testing.assert_allclose(drawn(plots.residuals(fit, later).axes[0], "held out")[:, 1], 0.5, atol=0.03)


def test_the_portrait_is_a_circle_with_a_clockwise_flow(fit, forecast):
    (ax,) = plots.phase_portrait(fit, forecast).axes
    np.testing.assert_allclose(np.hypot(*drawn(ax, "fitted").T), 1, atol=0.02)
    (arrows,) = ax.collections
    assert (arrows.X * arrows.V - arrows.Y * arrows.U)[np.hypot(arrows.X, arrows.Y) > 0.1].max() < 0


def test_the_contours_of_h_are_those_of_the_spring(fit):
    ax = plots.hamiltonian(fit).axes[0]
    filled = ax.collections[0]
    k = np.searchsorted(filled.levels, 0.5)
    energy = (filled.get_paths()[k].vertices ** 2).sum(1) / 2
    np.testing.assert_allclose([energy.min(), energy.max()], filled.levels[k : k + 2], atol=0.05)


@pytest.mark.parametrize("spread", [1.0, 2.0])
def test_calibration_follows_the_normal_law(forecast, spread):
    rng, n = np.random.default_rng(0), 2000
    standard = dataclasses.replace(forecast, t=np.arange(n), samples=rng.standard_normal((200, n, 2)))
    truths = list(spread * rng.standard_normal((2, n, 2)))
    level, share = drawn(plots.calibration([standard] * 2, truths).axes[0], "positions").T
    np.testing.assert_allclose(share, 2 * norm.cdf(norm.ppf((1 + level) / 2) / spread) - 1, atol=0.03)


def test_calibration_on_observations_counts_their_noise(forecast):
    y = TRUTH + np.random.default_rng(0).normal(0, 0.014, TRUTH.shape)
    later = gphamil.Trajectory(AHEAD, y[:, 0], y[:, 1])
    share = dict(drawn(plots.calibration(forecast, later).axes[0], "positions"))[0.9]
    assert share == pytest.approx(forecast.score(later).coverage, abs=0.07)


def test_the_backtest_on_given_axes(fit):
    result, figure = gphamil.backtest(fit, splits=1), Figure()
    assert plots.backtest(result, unit="s", axes=figure.subplots(2)) is figure and not plt.get_fignums()
    np.testing.assert_array_equal(drawn(figure.axes[0], "RMS error").T, [result.horizon, result.error])
    np.testing.assert_array_equal(drawn(figure.axes[1], "coverage")[:, 1], result.coverage)
    np.testing.assert_array_equal(drawn(figure.axes[0], "damped sinusoid")[:, 1], result.sinusoid)
    np.testing.assert_array_equal(drawn(figure.axes[0], "mean")[:, 1], result.mean)


def test_a_wrapped_rotor_is_drawn_on_one_turn_without_cross_strokes():
    t = np.linspace(0, 14, 56)
    y = gphamil.systems.pendulum.simulate(t, (0, 2.4)) + np.random.default_rng(0).normal(0, 0.02, (56, 2))
    rotor = gphamil.fit(gphamil.Trajectory(t, y[:, 0] % (2 * np.pi), y[:, 1]), gphamil.Model(angles=True))
    against_time = plots.trajectory(rotor).axes[0].lines[0].get_ydata()
    for angle in (against_time, drawn(plots.phase_portrait(rotor).axes[0], "fitted")[:, 0]):
        assert np.nanmax(angle) - np.nanmin(angle) <= 2 * np.pi and np.nanmax(np.abs(np.diff(angle))) < 1


@pytest.mark.parametrize("shown", [slice(None), slice(3, 4)])
def test_an_oscillation_across_the_wrap_stays_in_one_piece(shown):
    swing = np.pi + 2 * np.sin(T)
    readings = (swing + np.pi) % (2 * np.pi) - np.pi
    np.testing.assert_allclose(
        readings - angles.turns(readings, angles.window(readings, swing[shown], 2 * np.pi)), swing
    )
    assert angles.window(2 * T, 2 * T, 2 * np.pi) is None  # observations that count their turns


def test_a_long_record_is_thinned():
    ax, t = Figure().subplots(), np.arange(100_000.0)
    style.marks(ax, t, np.sin(t), "observations", "black")
    assert (
        len(drawn(ax, "observations")) == style.MOST_MARKS
        and np.ptp(drawn(ax, "observations")[:, 0]) > 99_000
    )


def test_three_degrees_of_freedom():
    t = np.linspace(0, 12, 60)
    record = gphamil.systems.ALL["fput_3"].observe(t)
    chain = gphamil.fit(record, gphamil.Model.paper("polynomial", t), "two_step")
    with pytest.warns(gphamil.FitWarning, match="2 draws are too few"):
        assert [ax.get_ylabel() for ax in plots.trajectory(chain, draws=2).axes] == list(record.names[1:])
    assert [ax.get_xlabel() for ax in plots.phase_portrait(chain).axes] == ["q1", "q2", "q3"]
    ax = plots.hamiltonian(chain, ("q3", 4), draws=2).axes[1]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("q3", "p2")


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda fit, forecast: forecast.plot(truth=TRUTH[1:]), r"shape \(50, 2\)"),
        (lambda fit, forecast: forecast.plot(axes=Figure().subplots(3)), "axes must be 2"),
        (lambda fit, forecast: plots.trajectory(forecast), "fit must be"),
        (lambda fit, forecast: plots.trajectory(fit, truth=TRUTH), "without a forecast"),
        (lambda fit, forecast: plots.trajectory(fit, span=(40, 50)), "outside the record"),
        (lambda fit, forecast: plots.trajectory(fit, span=(5, 1)), "span must be"),
        (lambda fit, forecast: plots.hamiltonian(fit, ("p", "p")), "plane must be"),
        (lambda fit, forecast: plots.hamiltonian(fit, ("x", "p")), "plane must be"),
        (lambda fit, forecast: plots.calibration(forecast, fit.records[0]), "forecast's times"),
        (lambda fit, forecast: plots.calibration([forecast], []), "one entry for each"),
        (lambda fit, forecast: forecast.plot(panels="z"), "panels must be among"),
        (lambda fit, forecast: forecast.plot(color="plaid"), "color must be"),
        (lambda fit, forecast: forecast.plot(ax=Figure().subplots(), panels=[0, 1]), "ax must be 2"),
        (lambda fit, forecast: plots.hamiltonian(fit, truth=3), "truth must be a function"),
        (lambda fit, forecast: plots.backtest(fit), "what gphamil.backtest returns"),
    ],
)
def test_bad_arguments_name_their_cause(fit, forecast, call, cause):
    with pytest.raises(ValueError, match=cause):
        call(fit, forecast)
    assert not plt.get_fignums()


def decay(rate):
    q = np.exp(-rate * T / 20) * np.cos(rate * T)
    return gphamil.fit(gphamil.Trajectory(T, q + 0.01 * np.random.default_rng(0).normal(size=len(T))))


@pytest.fixture(scope="module")
def pair():
    return decay(1.0), decay(1.3)


EVERY_PLOT = {
    "trajectory": plots.trajectory,
    "residuals": plots.residuals,
    "phase_portrait": plots.phase_portrait,
    "hamiltonian": plots.hamiltonian,
    "calibration": lambda fit, **look: plots.calibration(fit.smooth(T), fit.records[0], **look),
    "backtest": lambda fit, **look: plots.backtest(gphamil.backtest(fit, splits=1, draws=32), **look),
    "forecast": lambda fit, **look: fit.forecast(AHEAD).plot(**look),
    "backbone": lambda fit, **look: fit.backbone().plot(**look),
    "response": lambda fit, **look: fit.response(np.linspace(0.1, 0.3, 12), 0.01, 32).plot(**look),
}


@pytest.mark.parametrize("name", EVERY_PLOT)
def test_every_plot_can_be_drawn_over_another_with_a_label_and_a_colour(pair, name):
    ax = Figure().subplots()
    for fit, label, colour in zip(pair, ["dry", "wet"], ["#112233", "#aa5500"], strict=True):
        assert EVERY_PLOT[name](fit, ax=ax, label=label, color=colour) is ax.figure
    assert {"dry", "wet"} <= {text.get_text() for text in ax.get_legend().get_texts()}
    (left, right), (bottom, top) = ax.get_xlim(), ax.get_ylim()
    for label, colour in [("dry", "#112233ff"), ("wet", "#aa5500ff")]:
        line = next(x for x in ax.lines if x.get_label() == label)
        x, y = line.get_xydata()[np.isfinite(line.get_xydata()).all(1)].T
        assert line.get_color() == colour and len(x)
        assert left <= x.min() and x.max() <= right and bottom <= y.min() and y.max() <= top


def test_two_backbones_on_the_same_axes_both_stay_in_view(pair):
    axes = Figure().subplots(2)
    for fit in pair:
        fit.backbone().plot(axes=axes)
    undamped = [fit.modes()[0].frequency.value for fit in pair]
    assert axes[0].get_ylim()[0] < undamped[0] < undamped[1] < axes[0].get_ylim()[1]
    assert axes[1].get_ylim()[0] < 0.05 < axes[1].get_ylim()[1]
    assert len({line.get_color() for line in axes[0].lines}) == 2


def test_panels_are_chosen_by_name_or_by_index(pair):
    assert [ax.get_ylabel() for ax in pair[0].backbone().plot(panels="damping_ratio").axes] == [
        "damping ratio"
    ]
    assert [ax.get_ylabel() for ax in plots.trajectory(pair[0], panels=[1, "q"]).axes] == ["v", "q"]


def test_matplotlibs_settings_are_followed(forecast):
    settings = {"figure.figsize": (3.4, 2), "font.size": 7, "lines.linewidth": 3, "text.color": "#ffffff"}
    with plt.rc_context(settings | {"axes.prop_cycle": plt.cycler(color=["#010203", "#040506"])}):
        figure = forecast.plot(panels=0)
    (ax,), (median, observations, *_) = figure.axes, figure.axes[0].lines
    assert tuple(figure.get_size_inches()) == (3.4, 2) and ax.spines["top"].get_visible()
    assert {x.get_fontsize() for x in [ax.xaxis.label, *ax.get_legend().get_texts()]} == {7}
    assert (median.get_linewidth(), median.get_color(), observations.get_color()) == (
        3,
        "#040506ff",
        "#ffffff",
    )


def test_a_known_h_has_its_contours_where_the_fit_has_them(fit):
    ax = plots.hamiltonian(fit, truth=lambda y: (y**2).sum(1) / 2 + 40, panels="H").axes[0]
    filled, known = ax.collections
    k = np.searchsorted(filled.levels, 0.5)
    np.testing.assert_allclose((known.get_paths()[k].vertices ** 2).sum(1) / 2, filled.levels[k], atol=0.03)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["known H"]
