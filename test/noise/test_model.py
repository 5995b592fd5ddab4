import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pygsti_dem import NoiseModel
from pygsti_dem.textfiles import write_text
from test.random_circuits import random_terms

STORED = Path(__file__).with_name("version_1.json")
EXPECTED = NoiseModel(
    {
        "CX": {"H(ZX)": 0.01, "C(XI,ZZ)": 1e-5},
        "CZ 3 4": {"H(ZZ)": 0.02, "H(ZZ:4,5)": -0.002},
        "measure": {"P(X)": 1e-3},
    },
    native=True,
    virtual_z=True,
)


def test_a_version_1_file_opens_whole():
    assert NoiseModel.load(STORED) == EXPECTED
    assert list(NoiseModel.load(STORED)) == ["CNOT", "CZ 3 4", "measure"]


@given(st.integers(0, 10**6))
def test_json_round_trip_is_exact(seed):
    rng = np.random.default_rng(seed)
    noise = NoiseModel({"CX 1 2": random_terms(rng, 2, 0.01), "idle": random_terms(rng, 1, 1e-9), "H": {}})
    assert NoiseModel.from_json(noise.to_json()) == noise


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_files_as_people_save_them(encoding, tmp_path):
    text = (
        STORED.read_text()
        .lower()
        .replace("\n", "\r\n")
        .replace('"cz 3 4"', '" cz  3 4 "')
        .replace("(zx)", "( zx )")
    )
    (tmp_path / "noise.json").write_bytes(text.encode(encoding))
    assert NoiseModel.load(tmp_path / "noise.json") == EXPECTED


def test_a_bare_mapping_is_a_noise_file():
    assert NoiseModel.from_json('{"H": {"H(Z)": 1}}') == NoiseModel({"H": {"H(Z)": 1.0}})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"version": 2, "noise": {}}', "version 2"),
        ('{"format": "other", "noise": {}}', "format is 'other'"),
        ('{"version": 1, "CX": {}}', '"noise" field'),
        ('{"version": 1, "noise": {}, "CX": {}}', "Unknown field 'cx'"),
        ('{"H": {"H(Z)": 1}, "H": {"S(Z)": 1}}', "'H' is given twice"),
        ('{"CX": {}, "cnot": {}}', "mean the same"),
        ('{"H": {"H(Z)": 1,}}', "line 1, column 18"),
        ('{"H": {"H(Z)": NaN}}', "'H': The rate of 'H\\(Z\\)' is nan"),
        ('{"H": {"H(Z)": true}}', "real number"),
        ('{"H": 0.1}', "'H': Expected rates by label"),
        ("[]", "one JSON object"),
        ('{"CNTO": {}}', "Did you mean 'CNOT'"),
        ('{"mesure": {}}', "Did you mean 'measure'"),
        ('{"T": {}}', "'T' is not a Clifford gate"),
        ('{"DEPOLARIZE1": {}}', "not a stim gate, measurement or reset"),
        ('{"CX 3": {}}', "acts on 2"),
        ('{"CX 3 3": {}}', "twice"),
        ('{"CX 3 -4": {}}', "'-4' is not a qubit"),
        ('{"CX": {"H(Z)": 1}}', "'H\\(Z\\)' has 1 letter"),
        ('{"CX": {"H(Z:7)": 1}}', "needs a key with qubits"),
    ],
)
def test_bad_files_name_the_cause(text, message, tmp_path):
    (tmp_path / "bad.json").write_text(text)
    with pytest.raises(ValueError, match="bad.json: .*" + message):
        NoiseModel.load(tmp_path / "bad.json")


def test_a_legacy_code_page_is_not_guessed(tmp_path):
    (tmp_path / "bad.json").write_bytes('{\n"é": {}}'.encode("cp1252"))
    with pytest.raises(ValueError, match="line 2.*Save the file as UTF-8"):
        NoiseModel.load(tmp_path / "bad.json")


def test_scaling_follows_the_infidelity():
    scaled = EXPECTED.scaled(4)
    assert (scaled["CX"], scaled["measure"], scaled.native) == (
        {"H(ZX)": 0.02, "C(XI,ZZ)": 4e-5},
        {"P(X)": 4e-3},
        True,
    )


def test_crosstalk_is_twirled_together_with_the_gates_own_error():
    twirled = NoiseModel({"CZ 4 3": {"H(ZI)": 0.1, "H(Z:4)": 0.2}}).twirled()
    assert dict(twirled["CZ 4 3"]) == pytest.approx({"P(IZ:3,4)": np.sin(0.3) ** 2})


def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    EXPECTED.save(tmp_path / "noise.json")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="noise.json"):
        write_text(tmp_path / "noise.json", "new")
    assert NoiseModel.load(tmp_path / "noise.json") == EXPECTED
    assert os.listdir(tmp_path) == ["noise.json"]
