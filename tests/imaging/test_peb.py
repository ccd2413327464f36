import numpy as np
import pytest
from plain_peb import Plain, auc, cap, planted, sources_of
from scipy import signal

import flowbsi
from flowbsi_blocks.imaging.bsbl import Solver
from flowbsi_blocks.signal.dsp.montage import LABELS
from support import noise, play, refusal

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
POSTERIOR = ("occipital", "cuneus", "lingual", "pericalcarine", "parietal")


@pytest.fixture(scope="module")
def model():
    head, cortex = cap()
    return head, cortex, Solver(cortex, np.zeros((64, 0)), np.ones(64))


def imaged(graph, source, outputs, stop=None, orientation="fixed", **params):
    graph.add("place", "CoRegister", orientation=orientation).add("peb", "PEBPlus", **params).connect(source, "place")
    graph.connect("place.signal", "peb.signal").connect("place.head", "peb.head")
    return flowbsi.run(graph, outputs=outputs, stop=stop)


def filtered(file, low, high):
    graph = flowbsi.Graph().add("eeg", "FromFile", path=file).add("band", "BandPassIIR", low=low, high=high)
    return graph.connect("eeg.signal", "band")


def test_it_gives_what_the_plain_equations_give(model):
    head, cortex, _ = model
    data, maps = planted(head, cortex, np.random.default_rng(3), False)[0], 0.1 * np.eye(64)[:, :5]
    fit, (sources, variance, evidence) = Solver(cortex, maps, np.ones(64)).fit(data, True), Plain(cortex, maps)(data)
    np.testing.assert_allclose(sources_of(fit, cortex), sources, atol=1e-3 * np.abs(sources).max())
    assert (fit.noise, fit.log_evidence) == pytest.approx((variance, evidence), rel=1e-4)


@pytest.mark.parametrize("steady", [True, False])
def test_four_patches_are_found_and_pruning_helps(model, steady):
    head, cortex, solver = model
    cases = [planted(head, cortex, np.random.default_rng(seed), steady) for seed in range(20)]
    one, two = (np.mean([auc(sources_of(solver.fit(y, p), cortex), on) for y, on, _ in cases]) for p in (False, True))
    assert one < 0.9 <= two


@pytest.mark.parametrize("snr", [-5, 4, 15])
def test_the_noise_estimate_tracks_the_planted_noise(model, snr):
    head, cortex, solver = model
    cases = [planted(head, cortex, np.random.default_rng(seed), False, snr) for seed in range(10)]
    assert np.median([solver.fit(y, True).noise / variance for y, _, variance in cases]) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("orientation", ["fixed", "free"])
def test_a_planted_region_comes_out_in_place_in_time_and_in_size_whatever_the_reference(model, orientation):
    head, cortex, _ = model
    course = np.sin(2 * np.pi * 7 * np.arange(250) / 250)
    data = np.outer(course, cortex.lead[:, head.regions == "precentral-lh"].sum(axis=1)) + noise(250, 64) / 200
    results = [
        imaged(play(x, 250, labels=LABELS[:64]), "in.signal", ["peb.power", "peb.regions"], None, orientation)
        for x in (data, data - data[:, [5]] + 1e-9 * noise(250, 64))
    ]
    power, regions = results[0]["peb.power"], results[0]["peb.regions"]
    best, lag = np.nanmean(power.data, axis=0).argmax(), round(regions.delay * 250)
    assert power.labels[best] == "precentral-lh"
    assert np.corrcoef(regions.data[lag:, best], course)[0, 1] > 0.95
    assert 0.1 < regions.data[lag:, best].std() / course.std() < 2
    np.testing.assert_allclose(results[1]["peb.regions"].data[lag:], regions.data[lag:], atol=0.01)


def test_flat_bridged_and_nan_channels_and_silence_give_finite_output():
    data = noise(200, 21)
    data[:, 0], data[:, 1], data[50:70, 3], data[100:140] = 500, data[:, 2], np.nan, 0
    data[140:] = np.outer(noise(60, 1), np.arange(21))
    result = imaged(play(data, 250, labels=LABELS[:21]), "in.signal", ["peb.sources", "peb.noise"], overlap=0.5)
    sources = result["peb.sources"].data[4:]
    assert (np.isfinite(sources).all(), np.isfinite(result["peb.noise"].data).all()) == (True, True)
    assert not sources[115:135].any()
    graph = play(data, labels=LABELS[:21]).add("place", "CoRegister").add("peb", "PEBPlus").add("few", "Selector")
    graph.connect("in.signal", "place").connect("place.head", "peb.head").connect("in.signal", "few", "peb.signal")
    assert "must have the channels of its head" in refusal(graph.set("few.channels", [1]))


@pytest.mark.parametrize("subject", ["S001", "S002", "S003"])
def test_resting_alpha_comes_from_the_back_of_the_brain(recordings, subject):
    power = imaged(filtered(recordings / "edf" / f"{subject}R02.edf", 8, 13), "band", ["peb.power"])["peb.power"]
    strongest = [power.labels[index] for index in np.argsort(-np.nanmean(power.data, axis=0))[:5]]
    assert sum(any(part in name for part in POSTERIOR) for name in strongest) >= 4, strongest


def test_blinks_are_taken_out_and_the_evidence_favours_the_artefact_model(recordings):
    file, outputs = recordings / "eeglab" / "eeglab_data.set", ["place.signal", "peb.cleaned", "peb.log_evidence"]
    result, without = (imaged(filtered(file, 1, 40), "band", outputs, 75, artifacts=on) for on in (True, False))
    cleaned, evidence = result["peb.cleaned"], result["peb.log_evidence"]
    lag, fpz = round(cleaned.delay * cleaned.rate), cleaned.labels.index("FPz")
    before, after = result["place.signal"].data[:-lag], cleaned.data[lag:]
    peaks = signal.find_peaks(before[:, fpz], height=100, distance=64)[0]
    between = np.convolve(np.isin(np.arange(len(before)), peaks), np.ones(192), "same") == 0
    assert abs(after[peaks, fpz].mean()) <= 0.2 * before[peaks, fpz].mean()
    assert np.corrcoef(before[between].ravel(), after[between].ravel())[0, 1] >= 0.95
    windows = np.searchsorted(evidence.times, peaks / 128)
    assert (evidence.data[windows] > without["peb.log_evidence"].data[windows]).all()
