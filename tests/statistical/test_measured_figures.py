"""The figures of laboratories' files, against damped sinusoids in windows or their owners' reports."""

import pytest
from reading import by_flags
from trials import interruptions

import gphamil
from benchmarks.cases import measured

pytestmark = pytest.mark.slow


def fitted(file, flags, cut):
    [record] = by_flags(file, *flags.split()).records
    return gphamil.fit(record[record.t <= cut])


@pytest.mark.filterwarnings("ignore:no Hamiltonian was found:gphamil.FitWarning")
def test_a_tower_that_rings_after_a_blow_has_one_mode(data_dir):
    [mode] = fitted(data_dir / "lab2" / "tower.txt", "--a 1", 10).modes()
    assert 1.0 < mode.frequency.value < 1.1 and 10 < mode.quality.value < 11


def test_the_hand_that_lifts_a_rotary_pendulum_is_found(data_dir):
    fit = fitted(data_dir / "lab2" / "rotary_pendulum.txt", "--rate 1000", 3)
    [(start, end)] = interruptions(fit)
    assert start == 0 and end == pytest.approx(0.45, abs=0.06)
    assert fit.modes()[0].period.value == pytest.approx(0.573, abs=0.001)


def test_a_pendulum_in_water_is_free_from_its_release(data_dir):
    fit = fitted(data_dir / "lab2" / "pendulum_in_water.csv", "--q theta1", 27)
    assert not interruptions(fit) and fit.modes()[0].period.value == pytest.approx(1.68, abs=0.01)
    large, small = 0.5 / fit.backbone(amplitudes=[8.0, 1.0]).damping_ratio.value
    assert large == pytest.approx(7, rel=0.15) and small == pytest.approx(50, rel=0.15)


@pytest.mark.usefixtures("data_dir")
def test_a_measured_pendulum_gets_no_kink_for_the_sake_of_a_finer_grid():
    assert "kink" not in repr(gphamil.fit(measured.case("pendulum_degrees", 0.6).records))
