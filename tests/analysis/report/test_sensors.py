import mne
import numpy as np
import pytest
from matplotlib.figure import Figure

from motorlab.analysis.recording.reading import read_recording
from motorlab.analysis.report.sensors import SensorMap
from motorlab.simulation.recording.head import helmet


def whole(info):
    return SensorMap.from_info(info, info["ch_names"])


def shown_at(image, place):
    left, right, _, _ = image.get_extent()
    column, row = ((place - left) / (right - left) * len(image.get_array())).astype(int)
    return image.get_array()[row, column]


@pytest.fixture(scope="module")
def cap():
    montage = mne.channels.make_standard_montage("biosemi32")
    return whole(mne.create_info(montage.ch_names, 100.0, "eeg").set_montage(montage))


def test_the_nose_is_up_and_left_is_left(cap):
    assert np.sign(cap.pick(["F3", "P4"]).positions).tolist() == [[-1, 1], [1, -1]]
    assert cap.pick(["O1", "Fz"]).posterior.tolist() == [True, False]
    assert cap.pick(["O1", "Fz"]).anterior.tolist() == [False, True]


def test_values_appear_at_their_sensors_at_tesla_scale(cap):
    values, axes = 1e-13 * (cap.positions @ [1, 0.5]), Figure().subplots()
    values[3] = np.nan
    image = cap.draw(axes, values, marks=["Cz", "O1"])
    for place, value in np.delete(
        np.array([*zip(cap.positions, values, strict=True)], object), 3, 0
    ):
        assert shown_at(image, place) == pytest.approx(value, abs=5e-15)
    assert image.get_clim() == (-np.nanmax(np.abs(values)), np.nanmax(np.abs(values)))
    assert len(axes.lines[-1].get_xdata()) == 2


def test_gradiometer_pairs_show_as_one():
    sensors, axes = whole(helmet(122, 100.0)), Figure().subplots()
    values = np.tile([3.0, -4.0], 61)
    image = sensors.draw(axes, values, marks=np.arange(122) < 3)
    assert shown_at(image, np.zeros(2)) == pytest.approx(-4)
    assert len(axes.lines[-1].get_xdata()) == 2
    image = sensors.draw(axes, values, signed=False)
    assert shown_at(image, np.zeros(2)) == pytest.approx(12.5**0.5)


def test_mixed_types_can_be_drawn_apart(cap):
    types = ["mag"] * 32 + ["grad"] * 32
    mixed = SensorMap([str(n) for n in range(64)], types, np.tile(cap.positions, (2, 1)))
    assert mixed.kinds == ["mag", "grad"]
    image = mixed.draw(Figure().subplots(), np.repeat([1.0, 50.0], 32), kind="mag")
    assert image.get_clim() == (-1, 1)


def test_a_real_helmet_lies_as_in_mnes_layout(data):
    info = read_recording(data / "meg-4d/test_pdf_linux").info
    layout = mne.channels.read_layout("magnesWH3600")
    ours = SensorMap.from_info(info, layout.names).positions
    assert min(np.corrcoef(ours[:, axis], layout.pos[:, axis])[0, 1] for axis in (0, 1)) > 0.97


def test_saved_and_rebuilt(cap, tmp_path):
    np.savez(tmp_path / "a.npz", **cap.to_arrays())
    with np.load(tmp_path / "a.npz") as arrays:
        again = SensorMap.from_arrays(arrays)
    assert (again.names, again.types) == (cap.names, cap.types)
    assert np.array_equal(again.positions, cap.positions)


def test_no_positions():
    sensors = whole(mne.create_info(6, 100.0, "eeg"))
    assert not sensors.has_positions
    assert not sensors.posterior.any()
    with pytest.raises(ValueError, match="no positions"):
        sensors.draw(Figure().subplots(), np.ones(6))
