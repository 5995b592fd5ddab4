from importlib.resources import files

import pytest
import stim

from pygsti_dem import NoiseModel, read_circuit, to_dem
from pygsti_dem.cli.main import main

CIRCUIT, NOISE = (
    str(files("pygsti_dem") / "examples" / name) for name in ("surface_code.stim", "noise.json")
)


@pytest.mark.parametrize(
    ("flags", "options"),
    [([], {}), (["--decompose-errors", "--sign-decay"], {"decompose_errors": True, "sign_decay": True})],
)
def test_it_writes_what_the_library_builds(flags, options, tmp_path, capsys):
    expected = to_dem(read_circuit(CIRCUIT), NoiseModel.load(NOISE), **options)
    assert main(["convert", CIRCUIT, "--noise", NOISE, "--out", str(tmp_path / "out.dem"), *flags]) == 0
    assert stim.DetectorErrorModel.from_file(tmp_path / "out.dem") == expected
    assert main(["convert", CIRCUIT, "--noise", NOISE, "--coverage", *flags]) == 0
    printed = capsys.readouterr()
    assert stim.DetectorErrorModel(printed.out) == expected and "noiseless" in printed.err


def test_a_saved_pygsti_model_is_noise(shared_file, capsys):
    model = shared_file("gst/simulated_2q_truth.json")
    assert main(["convert", CIRCUIT, "--noise", str(model), "--virtual-z"]) == 0
    expected = to_dem(read_circuit(CIRCUIT), NoiseModel.from_pygsti(model, virtual_z=True))
    assert stim.DetectorErrorModel(capsys.readouterr().out) == expected


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.stim"], "absent.stim: No such file"),
        ([NOISE], "noise.json, line"),
        ([CIRCUIT, "--noise", CIRCUIT], "Not valid JSON"),
        ([CIRCUIT, "--max-operations", "9"], "limit of 9"),
        ([CIRCUIT, "--out", "no/such/folder.dem"], "no/such/folder.dem: No such file"),
        ([CIRCUIT, "--virtual-z"], "applies to a pyGSTi model"),
        ([CIRCUIT, "--order", "2", "--sign-decay"], "cannot be combined"),
    ],
)
def test_errors_take_one_line(arguments, message, capsys):
    assert main(["convert", *arguments]) == 1
    printed = capsys.readouterr()
    assert printed.out == "" and printed.err.count("\n") == 1 and message in printed.err


def test_bad_flags_take_one_line(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["convert", CIRCUIT, "--sweep-bits", "012"])
    assert capsys.readouterr().err.count("\n") == 1


def test_an_input_is_never_overwritten(tmp_path):
    (tmp_path / "in.stim").write_text("H 0")
    assert main(["convert", str(tmp_path / "in.stim"), "--out", str(tmp_path / "in.stim")]) == 1
    assert (tmp_path / "in.stim").read_text() == "H 0"


def test_warnings_take_one_line(tmp_path, capsys):
    (tmp_path / "noise.json").write_text('{"CZ": {"H(ZZ)": 0.01}}')
    assert main(["convert", CIRCUIT, "--noise", str(tmp_path / "noise.json")]) == 0
    assert capsys.readouterr().err.startswith("pygsti-dem: warning: Noise entries that match nothing")
