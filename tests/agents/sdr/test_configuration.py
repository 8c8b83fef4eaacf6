"""Calibration files, and deploying software-defined radios. None of this needs SoapySDR."""

import tomllib

import pytest
import tomli_w

from agents.config import load_config, load_hardware
from agents.radios.settings import SoapySettings
from coordinator.scenario.files import save_scenario
from protocol.errors import BadInputError
from protocol.files.documents import validate
from tests.agents.sdr.lab import FREQUENCY, RATE, three_nodes
from tests.commands import hetopt_here

RADIO = {
    "kind": "soapy",
    "device": "driver=uhd",
    "frequency_hz": FREQUENCY,
    "sample_rate": RATE,
    "rx_gain": 40,
    "frequency_error_hz": 1,
}
HEADER = "gain,power_dbm,leakage_dbm\n"
PLAIN = HEADER + "20,-40,-98\n20.5,-30,-97.5\n"
ROWS = [(20, -40, -98), (20.5, -30, -97.5)]


def rows_of(radio):
    return [(row.gain, row.power_dbm, row.leakage_dbm) for row in radio.calibration]


def read(tmp_path, content):
    path = tmp_path / "b200.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return rows_of(validate(SoapySettings, RADIO | {"calibration": str(path)}, "hosts.toml"))


READABLE = {
    "plain": PLAIN,
    "excel unicode text": PLAIN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "decimal commas": "sep=;\ngain;power_dbm;leakage_dbm;\n20;−40;−98;\n20,5;−30;−97,5;\n;;;\n",
    "title and words": (
        "Power and leakage by gain, B200\nDate,2024-03-01\n\n"
        "LO leakage (dBm),Notes,Output power [dBm],TX Gain (dB),Noise power (dBm)\n"
        '-98,"cold, at first",-40,20,-120\n# warmed up\n-97.5,,-30,20.5,-120\n'
    ),
    "row of units": "Gain,Power,Carrier\ndB,dBm,dBm\n20,-40,-98\n20.5,-30,-97.5\n",
    "units in cells": "gain,power,leakage\n20 dB,-40 dBm,-98 dBm\n20.5 dB,-30 dBm,-97.5 dBm\n",
    "numpy savetxt": "# gain power_dbm leakage_dbm\n2e+01  -4e+01 -9.8e+01\n20.5 -30 -97.5\n",
    "relative leakage": "gain,power_dbm,leakage_dbc\n20,-40,-58\n20.5,-30,-67.5\n",
    "milliwatts": "gain,Power (mW),leakage_dbm\n20,0.0001,-98\n20.5,0.001,-97.5\n",
    "several frequencies": (
        "freq_mhz,gain,power_dbm,leakage_dbm\n433,20,-38,-90\n868,20,-40,-98\n868,20.5,-30,-97.5\n"
    ),
    "row of no units": PLAIN.replace(HEADER, HEADER + "-,-,-\n"),
    "pasted twice": PLAIN + PLAIN,
}


@pytest.mark.parametrize("form", READABLE)
def test_a_calibration_is_read_as_labs_keep_it(tmp_path, form):
    assert read(tmp_path, READABLE[form]) == [pytest.approx(row) for row in ROWS]


UNREADABLE = {
    "the file is empty": "\n",
    "the table has no rows": HEADER,
    "line 1: found no column for the leakage": "gain,power_dbm\n20,-40\n",
    "line 2: 'leakage_dbm' must be a number .* not an empty cell": HEADER + "20,-40\n",
    "line 2: 'leakage_dbm' must be a number .* not '<-98'": HEADER + "20,-40,<-98\n",
    "line 2: 'power_dbm' must be a number .* not 'nan'": HEADER + "20,nan,-98\n",
    "line 2: 'gain' must be a number .* not '#N/A'": HEADER + "#N/A,-40,-98\n",
    "line 2: 'power_dbm' must lie between": HEADER + "20,-999,-98\n",
    "line 2: the row has more cells": HEADER + "20,5,-40,-98\n",
    "line 2: a quote is misplaced": HEADER + '20,"-40,-98\n',
    "line 4: line 2 has the gain 20 too": PLAIN + "20,-39,-98\n",
    "line 2: 'leakage' is not known to be a power": "gain,power_dbm,leakage\n20,-40,-58\n",
    "line 2: 'power_dbfs' is not known": "gain,power_dbfs,leakage_dbm\n20,-40,-98\n",
    "line 2: 'power_dbm' is in dbm, and cannot be in mw": HEADER + "20,1 mW,-98\n",
    "line 2: a leakage of 58 dBc is above": "gain,power_dbm,leakage_dbc\n20,-40,58\n",
    "line 1: 'power_dbm' and 'level' could both be": "gain,power_dbm,level,leakage_dbm\n",
    "line 2: 'pad_db' may or may not be counted": f"pad_db,{HEADER}30,20,-40,-98\n",
    "line 2: 'freq' needs a unit": f"freq,{HEADER}868,20,-40,-98\n",
    "the table has no rows at .* 868000000": f"freq_mhz,{HEADER}915,20,-40,-98\n",
}


@pytest.mark.parametrize("words", UNREADABLE)
def test_a_calibration_that_could_be_misread_is_refused(tmp_path, words):
    with pytest.raises(BadInputError, match=rf"hosts.toml: calibration: \S*b200.csv: {words}"):
        read(tmp_path, UNREADABLE[words])


def deploy(folder, target):
    """With a calibration file beside the hosts file, which is not in the working folder."""
    (folder / "b200.csv").write_text(PLAIN)
    host = {"machine": "bench", "radios": {"sdr": RADIO | {"calibration": "b200.csv"}}}
    (folder / "hosts.toml").write_text(tomli_w.dumps({"nodes": dict.fromkeys("SRD", host)}))
    save_scenario(three_nodes(), folder / "scenario.json")
    flags = "--hosts", folder / "hosts.toml", "--out", folder / "out", "--target", target
    done = hetopt_here("deploy", folder / "scenario.json", *flags)
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr


def test_deploy_copies_a_calibration_and_an_agent_can_be_silenced_without_its_file(tmp_path):
    assert "SoapySDR" not in deploy(tmp_path, "systemd")
    (tmp_path / "b200.csv").unlink()
    path = next(tmp_path.glob("out/nodes/*/agent.toml"))
    assert rows_of(load_config(path).radios["sdr"]) == ROWS

    config = tomllib.loads(path.read_text())
    config["radios"]["sdr"]["calibration"] = "own.csv"
    path.write_text(tomli_w.dumps(config))
    with pytest.raises(BadInputError, match=r"radios.sdr: calibration: \S*own.csv: cannot read it"):
        load_config(path)
    assert load_hardware(path).radios["sdr"].device == "driver=uhd"
    path.with_name("own.csv").write_text(PLAIN)
    assert rows_of(load_config(path).radios["sdr"]) == ROWS


@pytest.mark.parametrize("target", ["compose", "kubernetes"])
def test_deploy_and_its_file_say_that_the_image_has_no_soapysdr(tmp_path, target):
    assert "image has no SoapySDR" in deploy(tmp_path, target)
    (written,) = tmp_path.glob("out/*.yaml")
    assert "# hetopt's image has no SoapySDR" in written.read_text()
