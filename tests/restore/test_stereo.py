"""Declipping two channels together, on generated sounds."""

import numpy as np
import pytest

import firmvi as fv
from firmvi.experiments.declip import level_for, plucked_notes
from firmvi.experiments.shared.noise import snr_db
from firmvi.restore import declip
from firmvi.restore.sound.stereo import PrincipalAxes

RATE = 8000
FIRST = plucked_notes(1, RATE, np.random.default_rng(0))
SECOND = plucked_notes(1, RATE, np.random.default_rng(1))


def clipped(sound):
    level = level_for(sound.ravel(), 10)
    return sound.clip(-level, level)


def lead_db(sound, observed):
    """Of solving the channels together over solving each alone."""
    apart = np.column_stack([declip(channel, RATE) for channel in observed.T])
    return snr_db(sound - apart, sound - declip(observed, RATE))


def test_the_axes_are_an_isometry_with_the_right_adjoint():
    rng = np.random.default_rng(0)
    L = PrincipalAxes(fv.STFT(100, 16), rng.standard_normal((2, 100)))
    x = rng.standard_normal((2, 100))
    y = rng.standard_normal(L.out_shape) + 1j * rng.standard_normal(L.out_shape)
    np.testing.assert_allclose(L.adjoint(L(x)), x, atol=1e-12)
    assert np.vdot(L(x), y).real == pytest.approx(np.vdot(x, L.adjoint(y)))


def test_the_energies_along_the_axes_are_the_eigenvalues_of_the_covariance():
    x = np.random.default_rng(0).standard_normal((2, 100))
    stft = fv.STFT(100, 16)
    spectra = np.stack([stft(channel) for channel in x])
    covariances = np.einsum("itf,jtf->fij", spectra, spectra.conj())
    energies = np.sum(np.abs(PrincipalAxes(stft, x)(x)) ** 2, axis=1)
    np.testing.assert_allclose(energies.T, np.linalg.eigvalsh(covariances)[:, ::-1])


def test_channels_that_share_their_sources_help_each_other():
    sound = np.c_[FIRST + 0.3 * SECOND, 0.6 * np.roll(FIRST, 5) + SECOND]
    assert lead_db(sound, clipped(sound)) > 0.5


def test_a_clean_channel_is_kept_and_helps_the_clipped_one():
    sound = np.c_[FIRST, 0.01 * np.roll(FIRST, 5)]
    observed = np.c_[clipped(FIRST), sound[:, 1]]
    assert lead_db(sound, observed) > 0.5
    np.testing.assert_array_equal(declip(observed, RATE)[:, 1], sound[:, 1])


@pytest.mark.parametrize("gain", [1, 0])
def test_an_unrelated_or_silent_channel_changes_nothing(gain):
    sound = np.c_[FIRST, gain * SECOND]
    assert lead_db(sound, clipped(sound)) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("difference", [0, 0.001])
def test_mono_in_two_channels_loses_nothing(difference):
    sound = np.c_[FIRST, FIRST + difference * SECOND]
    assert lead_db(sound, clipped(sound)) == pytest.approx(0, abs=1e-9)


def test_a_square_wave_beside_music_is_left_alone():
    square = 0.2 * np.sign(np.sin(np.arange(RATE) / 7 + 0.1))
    observed = np.c_[clipped(FIRST), square]
    restored = declip(observed, RATE)
    np.testing.assert_array_equal(restored[:, 1], square)
    np.testing.assert_array_equal(restored[:, 0], declip(observed[:, 0], RATE))
