"""The time axis and the channels of a CSV file, however its header is laid out."""

import struct

import pytest

from gammabuf.spec import InputError
from gammabuf.traffic.capture import read_capture
from tests import captures

STEP = 200
SAMPLES = captures.sampled(captures.waveform("E8+ 23+"), STEP)
#: Picoseconds from the first sample, and the levels, wherever they change.
EDGES = [
    (1000 * STEP * n, scl | sda << 1)
    for n, (scl, sda) in enumerate(SAMPLES)
    if n == 0 or SAMPLES[n - 1] != (scl, sda)
]


@pytest.fixture
def read(tmp_path):
    def run(text, scl="SCL", sda="SDA"):
        (path := tmp_path / "capture").write_text(text, "utf-8")
        return read_capture(path, {"scl": scl, "sda": sda})

    return run


def table(header, row):
    """``row`` has the index n, the time in s, ms, us or ns, levels c and d, or volts a and b."""
    lines = [header]
    for n, (c, d) in enumerate(SAMPLES):
        ns = n * STEP - 6000
        times = {"s": ns / 1e9, "ms": ns / 1e6, "us": ns / 1e3, "ns": ns}
        lines.append(row.format(n=n, c=c, d=d, a=3.3 * c, b=3.3 * d, **times))
    return "\n".join(lines)


def edges(capture):
    return [(time - capture.start, levels) for time, levels in capture][:-1]


@pytest.mark.parametrize(
    ("header", "row", "names"),
    [
        ("Time,Channel A,Channel B\n(us),(V),(V)\n", "{us},{a},{b}", "Channel A,Channel B"),
        ("Zeit;Kanal A;Kanal B\n(ms);(V);(mV)\n", "{ms};{a};{b}e3", "Kanal A,Kanal B"),
        ("Time\tChannel A\tChannel B\n(ns)\t(V)\t(V)", "{ns}\t{a}\t{b}", "A,B"),
        ("in s,C1 in V,C2 in V", "{s},{a},{b}", "C1,C2 in V"),
        ("in µs,C1 in V,C2 in V", "{us},{a},{b}", "1,2"),
        ("[s],CH1[V],CH2[V]", "{s},{a},{b}", "CH1,CH2"),
        ("t/ms,SCL/V,SDA/V", "{ms},{a},{b}", "SCL,SDA"),
        ("Time,SCL,SDA\nus,V,V", "{us},{a},{b}", "SCL,SDA"),
        ("SCL,SDA,Time\nV,V,ns", "{a},{b},{ns}", "SCL,SDA"),
        ("SCL,Temps (μs),SDA", "{c},{us},{d}", "SCL,SDA"),
        ("elapsed_ns,NS,S", "{ns},{c},{d}", "NS,S"),
        ("Sample,Time [us],SCL,SDA", "{n},{us},{c},{d}", "SCL,SDA"),
        ("Zeit,SCL,SDA", "{s},{c},{d}", "SCL,SDA"),
        (",SCL,SDA", "{s},{c},{d}", "SCL,SDA"),
        ("CH1,CH2,Start,Increment,\nVolt,Volt,-6e-06,2e-07", "{a},{b},", "CH1,CH2"),
        ("Start,-6e-6\nSample Interval,2e-7\nIndex,SCL,SDA", "{n},{c},{d}", "SCL,SDA"),
        ("t0 [us]:,-6\nSample period:,200 ns\nSCL,SDA", "{c},{d}", "SCL,SDA"),
        ("Start,-6,us\nSample Interval,200,ns\nSCL,SDA", "{c},{d}", "SCL,SDA"),
        ("Start,-6e-6\nSample rate,5,MHz\nSCL,SDA", "{c},{d}", "SCL,SDA"),
        ("Start,-6e-6\n;Sample rate,5.00E+06\nSample,SCL,SDA", "{n},{c},{d}", "SCL,SDA"),
        ("Start,-6e-6\nSample rate,5MSa/s\nSCL,SDA", "{c},{d}", "SCL,SDA"),
        ("Start,-6e-6\nTime interval\t :,0.20uS\nindex,A(mV),B(mV)", "{n},{a}e3,{b}e3", "A,B"),
        ("CH1V,CH2V,t0 =-6.0e-06, tInc = 2.0e-07,", "{a},{b},,", "CH1V,CH2V"),
        ("#Sample rate: 5e+06Hz\n\nTime (s),SCL (V),SDA (V)", "{s},{a},{b}", "SCL,SDA"),
        ("Sample rate,1GSa/s\nTime,SCL,SDA", "{s},{c},{d}", "SCL,SDA"),
        ("Sample rate,5 million\nTime,SCL,SDA", "{s},{c},{d}", "SCL,SDA"),
        ("Label,,,Label,\nTIME,CH1,,TIME,CH2", "{s},{a},,{s},{b}", "#1,#2"),
        ("x-axis,1,2\nsecond,Volt,Volt\n-6.4E-06,,\n-6.2E-06,,", "{s},{a},{b}", "1,2"),
        (
            "Channel Data,CH 2,CH 4\nInverted = ,NO,NO\nTime (s),Voltage (V),Voltage (V)",
            "{s},{a},{b}",
            "CH 2,4",
        ),
        (",Clock,Data\nTime (s),Voltage (V),Voltage (V)", "{s},{a},{b}", "clock,data"),
        ("Time (s),Voltage (V),Voltage (V)", "{s},{b},{a}", "2,CH1"),
        ("Time (s),D0,Probe,Probe", "{s},0,{c},{d}", "#2,#3"),
    ],
)
@pytest.mark.parametrize("decimal_comma", [False, True])
def test_time_axis_and_channels_are_found(read, header, row, names, decimal_comma):
    text = table(header, row)
    if decimal_comma:
        text = text.replace(",", ";").replace(".", ",")
    capture = read(text, *names.split(","))
    assert (edges(capture), capture.start, capture.resolution) == (EDGES, -6_000_000, 1000 * STEP)


@pytest.mark.parametrize(("start", "resolution"), [(-6e-4, 200), (0.02, 200), (0.4, 209)])
def test_times_in_single_precision_keep_the_rows_spacing(read, start, resolution):
    """At 0.4 s, single precision has steps of 29.8 ns: six or seven of them to a sample."""
    rows = (
        f"{struct.unpack('f', struct.pack('f', start + n * 2e-7))[0]:.9e},{c},{d}"
        for n, (c, d) in enumerate(SAMPLES)
    )
    capture = read("\n".join(["Time,SCL,SDA", *rows]))
    assert capture.resolution == pytest.approx(1000 * resolution, rel=1e-3)


def test_times_that_a_spreadsheet_rounded_have_the_resolution_of_their_last_digit(read):
    capture = read("Time,SCL,SDA\n0.00E+00,1,1\n2.05E-06,1,0\n9.99E-05,0,0\n1.23E-04,1,0")
    assert capture.resolution == pytest.approx(1e6)


@pytest.mark.parametrize(
    ("high", "low"), [("∞", "-∞"), ("Infinity", "-Infinity"), ("9.9E+37", "-9.9E+37")]
)
def test_samples_over_range_are_high_or_low(read, high, low):
    lines = table("Time [ns],SCL [V],SDA [V]", "{ns},{a},{b}").split("\n")
    lines[1::2] = [line.replace("3.3", high).replace("0.0", low) for line in lines[1::2]]
    assert edges(read("\n".join(lines))) == EDGES


@pytest.mark.parametrize(
    ("one", "blank"), [("1", ""), ("3.3", ""), ("3.3", "NaN"), ("3.3", "9.91e37")]
)
def test_empty_samples_keep_the_level_and_are_counted(read, one, blank):
    rows = [f"0,{one},{blank}", f"1,{one},{one}", f"2,{blank},0", f"3,0,{blank}", "4,0,0"]
    unit = "" if one == "1" else " [V]"
    capture = read("\n".join([f"Time [ns],SCL{unit},SDA{unit}", *rows]))
    assert (edges(capture), capture.blanks) == ([(0, 0b11), (2000, 0b01), (3000, 0b00)], 3)


def test_empty_voltages_may_end_a_capture_but_not_hide_a_pulse(read):
    start = "Time [us],SCL [V],SDA [V]\n0,3.3,3.3\n1,0,0\n"
    assert edges(read(start + "2,,\n3,,\n4,,")) == [(0, 0b11), (1_000_000, 0b00)]
    for rest in "2,,\n3,,\n4,0,0", "2,3.3,\n3,0,\n4,3.3,":
        with pytest.raises(InputError, match=r"line 6 .* could hide a pulse"):
            read(start + rest)


def test_undriven_line_is_high(read):
    capture = read("time_ns,scl,sda\n0,z,Z\n5,1,0\n10,x,z\n11,1,1")
    assert edges(capture) == [(0, 0b11), (5000, 0b01), (10_000, 0b11)]


def two_scopes(inner_scl):
    return (
        "$timescale 1us $end $scope module tb $end $var wire 1 ! scl $end $var wire 1 # sda $end "
        f"$scope module dut $end $var wire 1 {inner_scl} scl $end $var wire 1 # sda $end "
        "$upscope $end $upscope $end $enddefinitions $end #0 1! 1# #5 0# #10 1#"
    )


def test_one_net_under_two_scopes_is_one_channel(read):
    assert edges(read(two_scopes("!"))) == [(0, 0b11), (5_000_000, 0b01)]
    with pytest.raises(InputError, match=r"may be 'tb\.scl', 'tb\.dut\.scl'"):
        read(two_scopes("%"))


@pytest.mark.parametrize(
    ("text", "names", "cause"),
    [
        ("Record Length,3,,0.0,3.3,\n,,,0.1,0.1,\n,,,0.2,0.1,", "1,2", "only one channel"),
        ("Time,CH1\n0,1\n1,0", "CH1,CH2", "only one channel"),
        (table("Zeit,SCL,SDA", "{us},{c},{d}"), "SCL,SDA", "no sample rate"),
        (table("Time,SCL,SDA", "{us},{c},{d}"), "SCL,SDA", "its time has no unit"),
        (table("Index,SCL,SDA", "{n},{c},{d}"), "SCL,SDA", "no sample rate"),
        (table("Zeit [h],SCL,SDA", "{us},{c},{d}"), "SCL,SDA", "its time is in 'h'"),
        (table("Sample rate: 5,000,000 Hz\nSCL,SDA", "{c},{d}"), "SCL,SDA", "no sample rate"),
        (table("Sample rate: 500,000\nSCL,SDA", "{c},{d}"), "SCL,SDA", "no sample rate"),
        (table("Increment,1e300\nSCL,SDA", "{c},{d}"), "SCL,SDA", "no sample rate"),
        (table("Time,SCL,Time,SDA", "{s},{c},{ms},{d}"), "SCL,SDA", "several time columns"),
        (table("Time,D0,P,P", "{s},0,{c},{d}"), "P,D0", "give '#2' or '#3' with --scl"),
        (table("Time,D0,D1", "{s},{c},{d}"), "1,2", "no channel '2'"),
        ("Time,SCL [V],SDA [V]\n0,3.3,\n1,0,", "SCL,SDA", "only samples that are empty"),
    ],
    ids=lambda value: value[:20],
)
def test_refusal_names_the_cause(read, text, names, cause):
    with pytest.raises(InputError, match=cause):
        read(text, *names.split(","))
