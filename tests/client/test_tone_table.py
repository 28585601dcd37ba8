import numpy as np

from sparsight import learn
from sparsight_client.commands.results import print_tones


def test_the_command_line_shows_each_tone(capsys):
    result = learn(
        lambda t: 7 * np.cos(2 * np.pi * 440.25 * t[:, 0] / 2**16 + 0.5), shape=(2**16,), budget=2000
    )
    print_tones(result, 10)
    frequency, _, amplitude, phase = capsys.readouterr().out.splitlines()[-1].split()
    assert (frequency, amplitude, phase) == ("440.2500", "7", "0.5")
