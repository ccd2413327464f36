import numpy as np
import pytest
from scipy import signal

import flowbsi
from flowbsi import Graph, GraphError, RunError
from support import noise, play, refusal, through

X = noise(600, 4)
LABELS = ["Fp1.", "EEG Cz", "oz..", "EOG"]


def joined(block, *inputs, **params):
    graph = Graph().add("it", block, count=len(inputs), **params)
    for i, data in enumerate(inputs):
        play(data, graph=graph, name=f"s{i}").connect(f"s{i}", f"it.in{i + 1}")
    return flowbsi.run(graph)["it"]


@pytest.mark.parametrize(
    ("params", "columns"),
    [
        ({"channels": ["OZ", "fp1", "cz"]}, [2, 0, 1]),
        ({"channels": "Oz, Cz"}, [2, 1]),
        ({"channels": [4, 1]}, [3, 0]),
        ({"exclude": ["eog"]}, [0, 1, 2]),
    ],
)
def test_selector_matches_labels_loosely_and_keeps_the_sources_own(params, columns):
    out = through("Selector", X, described={"labels": LABELS}, **params)
    np.testing.assert_array_equal(out.data, X[:, columns])
    assert out.labels == [LABELS[i] for i in columns]


def test_selector_names_every_channel_that_it_cannot_find():
    graph = play(X, labels=["Cz", "Fpz", "O1", "O1"]).add("it", "Selector", channels=["Fp1", "o1", 9, 0])
    text = refusal(graph.connect("in", "it"))
    for part in ("no channel 'Fp1'. Did you mean 'Fpz'?", "could be any of channels 3, 4", "no channel 9", "channel 0"):
        assert part in text


def test_common_average_leaves_out_other_types_and_nan():
    x = X.copy()
    x[10, 0] = x[20, :3] = np.nan
    out = through("CommonAverage", x, described={"types": ["eeg", "eeg", "eeg", "eog"]}).data
    np.testing.assert_allclose(out[30:, :3], X[30:, :3] - X[30:, :3].mean(axis=1, keepdims=True), atol=1e-12)
    np.testing.assert_allclose(out[10, 1:3], X[10, 1:3] - X[10, 1:3].mean())
    np.testing.assert_array_equal(out[:, 3], X[:, 3])
    assert np.isnan(out[20, :3]).all()


def test_common_average_warns_of_an_eog_that_counts_as_eeg():
    with pytest.warns(UserWarning, match="The mean includes EOG"):
        through("CommonAverage", X, described={"labels": LABELS})


def test_rereference_subtracts_the_mean_of_the_chosen_channels():
    out = through("Rereference", X, channels=["E2", "E4"])
    np.testing.assert_allclose(out.data, X - (X[:, [1]] + X[:, [3]]) / 2)


def test_gain_sum_and_product_do_their_arithmetic():
    other, single = noise(600, 4, seed=1), noise(600, 1, seed=2)
    np.testing.assert_array_equal(through("Gain", X, factor=-3).data, -3 * X)
    np.testing.assert_allclose(joined("Sum", single, X, other, signs="+-+").data, single - X + other)
    np.testing.assert_allclose(joined("Product", X, single, other, operators="*/*").data, X / single * other)


def test_concatenate_tells_equal_labels_apart():
    out = joined("Concatenate", X[:, :2], X[:, 3:])
    np.testing.assert_array_equal(out.data, X[:, [0, 1, 3]])
    assert out.labels == ["E1 (1)", "E2", "E1 (2)"]


def test_inputs_that_do_not_fit_are_refused():
    with pytest.raises(GraphError, match=r"in2 \(2 ch .* does not fit"):
        joined("Sum", X, X[:, :2])
    with pytest.raises(GraphError, match="one \\+ or - for each of the 2"):
        joined("Sum", X, X, signs="+")
    graph = play(X, 50, graph=play(X), name="slow").add("it", "Sum").connect("in", "it").connect("slow", "it.in2")
    assert "different rates (in1 100 Hz, in2 50 Hz). Put a Resample" in refusal(graph)


@pytest.mark.parametrize("params", [{"seconds": 0.07}, {"seconds": 0.0704}, {"samples": 7}])
def test_delay_shifts_by_whole_samples_and_loses_none(params):
    out = through("Delay", X, initial=5, **params)
    np.testing.assert_array_equal(out.data, np.vstack([np.full((7, 4), 5), X]))
    assert out.delay == 0.07


def test_delay_shifts_events_exactly_even_past_the_end():
    graph = play(X, events=[(0.1, "a"), (5.9, 2)]).add("it", "Delay", seconds=0.2).connect("in.events", "it")
    out = flowbsi.run(graph)["it"]
    assert (list(out.times), out.values, out.delay) == ([0.3, 6.1], ["a", 2], 0.2)


def test_align_makes_raw_and_filtered_stand_for_the_same_moment():
    wave = np.sin(2 * np.pi * 3 * np.arange(600) / 100)[:, None]
    graph = play(wave).add("fir", "LowPassFIR").add("raw", "Align").add("rest", "Sum", signs="+-")
    graph.connect("in", "fir", "raw.reference").connect("in", "raw", "rest.in2").connect("fir", "rest")
    rest = flowbsi.run(graph)["rest"]
    assert np.abs(rest.data[100:500]).max() < 0.01
    assert len(rest.data) == 600 + round(rest.delay * 100)


@pytest.mark.parametrize(("window", "segment", "length", "part"), [(2, None, 200, 100), (1.11, 0.37, 94, 37)])
def test_spectrum_equals_scipys_welch(window, segment, length, part):
    out = through("Spectrum", X + 50_000, window=window, segment=segment, hop=0.5)
    assert (out.rate, out.delay, out.units[0]) == (2, (length - 1) / 200, "uV^2/Hz")
    for time, spectrum in zip(out.times, out.data, strict=True):
        end = round(time * 100) + 1
        if end < length:
            assert np.isnan(spectrum).all()
        else:
            frequencies, expected = signal.welch(X[end - length : end], 100, nperseg=part, axis=0)
            np.testing.assert_allclose(spectrum, expected.T, rtol=1e-6, atol=1e-9)
    np.testing.assert_allclose(out.frequencies, frequencies)


def test_band_power_of_a_sine_is_half_its_amplitude_squared():
    times = np.arange(600)[:, None] / 100
    graph = play(6 * np.sin(2 * np.pi * 10 * times) + 2 * np.sin(2 * np.pi * 30 * times))
    graph.add("psd", "Spectrum").add("two", "BandPower").connect("in", "psd", "two")
    graph.add("one", "BandPower").add("share", "BandPower", relative=True).connect("in", "one").connect("in", "share")
    result = flowbsi.run(graph)
    for name, expected in (("one", 18), ("two", 18), ("share", 0.9)):
        np.testing.assert_allclose(result[name].data[8:], expected)
    assert result["two"].units == ["uV^2"]


@pytest.mark.parametrize("rate", [249.99, 250.01, 499.9])
def test_band_power_keeps_its_edge_bins_at_a_rate_just_off_a_whole_number(rate):
    graph = Graph(stop=4).add("wave", "Sine", frequency=8.5, amplitude=10, rate=rate).add("power", "BandPower")
    assert flowbsi.run(graph.connect("wave", "power"))["power"].data[-1, 0] == pytest.approx(50, rel=0.03)


def test_generators_give_their_closed_forms_at_the_clocks_rate():
    graph = Graph().add("one", "Constant", value=3, channels=2).add("noise", "Noise", amplitude=4, channels=2)
    graph.add("sine", "Sine", frequency=7.3, amplitude=2, phase=90, offset=1)
    result = flowbsi.run(play(np.zeros((20_000, 1)), 128, graph=graph))
    times = np.arange(20_000) / 128
    np.testing.assert_allclose(result["sine"].data[:, 0], 1 + 2 * np.cos(2 * np.pi * 7.3 * times), atol=1e-9)
    np.testing.assert_array_equal(result["one"].data, np.full((20_000, 2), 3))
    np.testing.assert_allclose(np.cov(result["noise"].data.T), 16 * np.eye(2), atol=0.5)


def test_noise_follows_the_seed_and_no_other_block():
    def first(graph):
        return flowbsi.run(graph.add("a", "Noise"), stop=1)["a"].data

    both = flowbsi.run(Graph().add("b", "Noise").add("a", "Noise"), stop=1)
    np.testing.assert_array_equal(first(Graph()), both["a"].data)
    assert not np.allclose(both["a"].data, both["b"].data)
    assert not np.allclose(first(Graph()), first(Graph(seed=1)))


def test_python_function_keeps_state_and_may_change_the_channels():
    out = through("PythonFunction", X, setup="total = 0", code="total += x.max()\ny = total", labels=["sum"])
    np.testing.assert_allclose(out.data[:, 0], X.max(axis=1).cumsum())


def test_python_function_executes_nothing_until_it_is_trusted(tmp_path):
    graph = play(X).add("it", "PythonFunction", setup="open('ran', 'w').close()").connect("in", "it")
    flowbsi.check(graph)
    with pytest.raises(GraphError, match=r"it: .*--trust"):
        flowbsi.run(graph)
    assert not (tmp_path / "ran").exists()
    flowbsi.run(graph, trust=True)
    assert (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("code", "error", "cause"),
    [
        ("y = (", GraphError, "Line 1 of code is not valid Python"),
        ("z = x", GraphError, "never sets y"),
        ("z = 1\ny = x + nope", RunError, "NameError in line 2 of code"),
        ("y = x[:2]", RunError, r"shape \(2,\), where \(4,\) is due"),
        ("y = x * 1j", RunError, "real numbers"),
        ("y = x\nraise SystemExit", RunError, "SystemExit in line 2"),
    ],
)
def test_python_function_says_where_the_code_is_wrong(code, error, cause):
    with pytest.raises(error, match=cause):
        through("PythonFunction", X, code=code)
