"""What people type above their data."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from core.readers.meaning.notes import noted_settings
from core.settings import Settings

RATES = {"rates_hz": (12_000, 15_500)}
BACKGROUND = {"background_hz": (3500, 3000)}


@pytest.mark.parametrize(
    "text",
    [
        "APD1 12k\nAPD2 15.5k",
        "APD2 15,5 k\nAPD1 12 k",
        "# Count rate 1: 12 kcps\n# Count rate 2: 15.5 kcps",
        "Ch0 = 12 kHz; Ch1 = 15.5 kHz",
        "spot 3, SPAD A ~12 kc/s, SPAD B ~15.5 kc/s",
        "Detector 1 (kcps)\t12\nDetector 2 (kcps)\t15.5",
        "rate_1_hz=1.2e4\nrate_2_hz=1.55E+04",
        "APD 1: 12,000 counts/s\nAPD 2: 15 500 cps",
        "APD1,12000\nAPD2,15500",
        "APD1 - 12k\nAPD2 - 15.5k",
        "count rates: 12k, 15.5k",
        "Counts 12/15.5 kcps",
        "rates (Hz): 12000 and 15500",
        "APD1/APD2: 12k / 15.5k",
        "12 kcps on APD1 and 15.5 kcps on APD2",
        "Input 1 rate 0.012 Mcps\nInput 2 rate 1.55 x 10^4 /s\nSync rate 80 MHz",
    ],
)
def test_rates(text):
    assert noted_settings(text) == RATES


@pytest.mark.parametrize(
    "text",
    [
        "APD1 12k\nAPD2 15.5k\n\nBG APD1 3.5k\nBG APD2 3k",
        "APD1 12k (BG 3.5k), APD2 15.5k (BG 3k)",
        "APD1 12k APD2 15.5k\nbackground: APD1 3.5k, APD2 3k",
        "Signal:\nAPD1 12k\nAPD2 15.5k\nBackground:\nAPD1 3.5k\nAPD2 3k",
        "rates 12k, 15.5k; dark counts 3500 cps, 3000 cps",
        "APD1 12k\nAPD1 background 3.5k\nAPD2 15.5k\nAPD2 background 3k",
        "R1=12k R2=15.5k BG1=3.5k BG2=3k",
    ],
)
def test_background_is_told_from_signal(text):
    assert noted_settings(text) == RATES | BACKGROUND


def test_one_value_serves_both_detectors_only_if_it_says_so():
    both = noted_settings("count rate 50 kcps per detector\nBG 2k each")
    assert both == {"rates_hz": (50_000, 50_000), "background_hz": (2000, 2000)}
    assert noted_settings("count rate 50 kcps\nBG 2k") == {}


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("Time 1000s\nPower 660 uW", 1000),
        ("Integration time (s): 300", 300),
        ("acq. time = 5 min", 300),
        ("duration_s=12.5", 12.5),
        ("T = 2,5 min, 532 nm", 150),
        ("measured for 1 h 30 min at 4 K", 5400),
        ("Messzeit 1h30", 5400),
        ("Acquisition time: 00:05:20", 320),
        ("Tacq [ms] 60000", 60),
        ("NV 7, 10 minutes integration", 600),
        ("Total time 1,200 s\nlifetime 12 ns\ndead time 1 ms", 1200),
    ],
)
def test_duration(text, seconds):
    assert noted_settings(text) == {"duration_s": seconds}


@pytest.mark.parametrize(
    "text",
    [
        "",
        "#TimeHarp 200  Histogram Data\t16.02.2023 11:14:49\n#channels per curve\n4096\n#counts",
        "#Saved Data on 06.03.2023 at 17h32m05s.\n#Count length: 4000\n#Time (ps)\tg2(t)",
        "Time 11:14:49\nmeasured at 11:14:49\nT = 4 K\nTime 300",
        "Rep rate 80 MHz, 40 MHz\ndwell time 10 ms\nintegration 10 s per column",
        "APD1 12k",
        "APD1 12k\nAPD2 15k\nAPD3 9k",
        "APD1 12k\nAPD2 15k\nAPD1 30k",
        "APD1 12\nAPD2 15",
        "APD1,12000,13000,9000\nAPD2,15000,16000,11000",
        "APD1 0 cps\nAPD2 0 cps",
        "Ch1 total counts 1200000\nCh2 total counts 1500000",
        "Ch1 offset 1200\nCh2 offset 1500",
        "APD1 650 nm\nAPD2 700 nm",
        "time 5 min\ntime 10 min",
    ],
)
def test_what_is_doubtful_or_something_else_is_not_offered(text):
    assert noted_settings(text) == {}


WORDS = ["APD1", "APD2", "BG", "rates", "time", "each", "0", "12", "3,5", "1,000", "9e99", "k",
         "min", "h", "s", " ", ",", ":", "\n", "(", "x10^5", "."]  # fmt: skip


@given(st.lists(st.sampled_from(WORDS), max_size=14), st.sampled_from(["", " "]))
def test_whatever_is_offered_is_a_valid_setting(words, gap):
    noted = noted_settings(gap.join(words))
    assert all(getattr(Settings(**noted), name) == value for name, value in noted.items())
