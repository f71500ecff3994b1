"""Writes small files byte by byte, as each format's specification lays them out.

Signals are channels × samples, in microvolts.
"""

import json
from struct import pack, pack_into

import numpy as np


def edf(path, channels, records, notes=(), unit_encoding="utf-8"):
    """`channels`: label, unit, rate, gain, values. `records`: the seconds that are written."""
    width = 3 if path.suffix == ".bdf" else 2
    top, name = 2 ** (8 * width - 1), "BDF" if width == 3 else "EDF"
    rows = [
        (label, "", unit, f"{-top * gain:.8g}"[:8], f"{(top - 1) * gain:.8g}"[:8], -top, top - 1,
         "", rate, "")
        for label, unit, rate, gain, _ in channels
    ]  # fmt: skip
    rows.append((f"{name} Annotations", "", "", -1, 1, -top, top - 1, "", 200, ""))
    kind = f"{name}+{'D' if np.diff(records).max() > 1 else 'C'}"
    fields = [("X X X X", 80), ("Startdate X X X X", 80), ("01.01.20", 8), ("10.00.00", 8)]
    fields += [(256 * (len(rows) + 1), 8), (kind, 44), (len(records), 8), (1, 8), (len(rows), 4)]
    fields += [
        (r[n], size) for n, size in enumerate((16, 80, 8, 8, 8, 8, 8, 80, 8, 32)) for r in rows
    ]
    content = [b"\xffBIOSEMI" if width == 3 else b"0       "]
    content += [str(value).encode(unit_encoding).ljust(size) for value, size in fields]
    for second in records:
        for _, _, rate, gain, values in channels:
            digital = np.rint(values[second * rate : (second + 1) * rate] / gain).astype("<i4")
            content.append(digital.view("u1").reshape(-1, 4)[:, :width].tobytes())
        own = "".join(f"+{t:.5f}\x14{text}\x14\0" for t, text in notes if 0 <= t - second < 1)
        content.append(f"+{second}\x14\x14\0{own}".encode().ljust(200 * width, b"\0"))
    path.write_bytes(b"".join(content))
    return path


def xdf(path, *streams):
    """Each stream: name, type, stated rate, labels, stamps, and texts or signals."""

    def chunk(tag, body):
        return b"\x04" + pack("<IH", len(body) + 2, tag) + body

    content = b"XDF:" + chunk(1, b"<info><version>1.0</version></info>")
    for number, (name, kind, rate, labels, stamps, values) in enumerate(streams, 1):
        texts = isinstance(values, list)
        fields = {
            "name": name, "type": kind, "channel_count": len(labels), "nominal_srate": rate,
            "channel_format": "string" if texts else "float32",
            "desc": "<channels>{}</channels>".format(
                "".join(f"<channel><label>{label}</label></channel>" for label in labels)
            ),
        }  # fmt: skip
        xml = "".join(f"<{key}>{value}</{key}>" for key, value in fields.items())
        content += chunk(2, pack("<I", number) + f"<info>{xml}</info>".encode())
        if texts:
            rows = zip(stamps, values, strict=True)
            body = b"".join(pack("<BdBB", 8, t + 5e4, 1, len(v)) + v.encode() for t, v in rows)
        else:
            rows = np.zeros(len(stamps), [("n", "u1"), ("t", "<f8"), ("v", "<f4", (len(labels),))])
            rows["n"], rows["t"], rows["v"] = 8, stamps + 5e4, np.transpose(values)
            body = rows.tobytes()
        content += chunk(3, pack("<IBI", number, 4, len(stamps)) + body)
    path.write_bytes(content)
    return path


def brainvision(path, names, rate, signals, marks=(), unit="µV", encoding="utf-8"):
    """`marks`: sample, type, description."""
    common = f"[Common Infos]\nDataFile={path.stem}.eeg\n"
    header = (
        f"Brain Vision Data Exchange Header File Version 1.0\n{common}MarkerFile={path.stem}.vmrk\n"
        f"DataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels={len(names)}\n"
        f"SamplingInterval={1e6 / rate}\n[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n"
        "[Channel Infos]\n"
    ) + "".join(f"Ch{n}={name},,1,{unit}\n" for n, name in enumerate(names, 1))
    markers = f"Brain Vision Data Exchange Marker File, Version 1.0\n{common}[Marker Infos]\n"
    for n, (sample, kind, text) in enumerate([(0, "New Segment", ""), *marks], 1):
        markers += f"Mk{n}={kind},{text},{sample + 1},1,0\n"
    path.write_text(header, encoding, newline="\r\n")
    path.with_suffix(".vmrk").write_text(markers, encoding, newline="\r\n")
    np.transpose(signals).astype("<f4").tofile(path.with_suffix(".eeg"))
    return path


# Each of these takes a folder, names, signals at 250 Hz, and the samples at which code 7 came.


def gdf(folder, names, signals, samples):
    """Version 1, in millivolts."""
    count, records = len(names), signals.shape[1] // 250
    head = b"GDF 1.25" + b"X X".ljust(160) + b"2020010110000000" + pack("<q", 256 * (count + 1))
    head += bytes(44) + pack("<qIII", records, 1, 1, count)
    head += b"".join(name.encode().ljust(16) for name in names) + b" " * 80 * count
    for field in (b"mV      ", pack("<d", -32.768), pack("<d", 32.767), pack("<q", -32768),
                  pack("<q", 32767), b" " * 80, pack("<i", 250), pack("<i", 3),
                  bytes(32)):  # fmt: skip
        head += field * count
    body = signals.reshape(count, records, 250).transpose(1, 0, 2).astype("<i2").tobytes()
    events = b"\x01" + (250).to_bytes(3, "little") + pack("<I", len(samples))
    events += (samples + 1).astype("<u4").tobytes() + np.full(len(samples), 7, "<u2").tobytes()
    (folder / "a.gdf").write_bytes(head + body + events)
    return folder / "a.gdf"


def neuroscan(folder, names, signals, samples, width="<i4"):
    """As many real files are, with no count of samples in its header."""
    head, body = bytearray(900), signals.T.astype(width).tobytes()
    first, frame = 900 + 75 * len(names), len(body) // signals.shape[1]
    head[:11], head[225:233], head[235:243] = b"Version 3.0", b"01/01/20", b"10:00:00"
    pack_into("<H4xH", head, 370, len(names), 250)
    pack_into("<i", head, 886, first + len(body))
    for n, name in enumerate(names):
        channel = bytearray(name.encode().ljust(75, b"\0"))
        pack_into("<ff", channel, 19, np.cos(n), np.sin(2 * n))
        pack_into("<f8xf", channel, 59, 204.8, 1)
        head += channel
    events = b"".join(pack("<HBBi", 7, 0, 0, first + (n + 1) * frame) for n in samples)
    (folder / "a.cnt").write_bytes(head + body + pack("<Bii", 1, len(events), 0) + events)
    return folder / "a.cnt"


def ant(folder, names, signals, samples):
    from antio.libeep import pyeep

    channels = pyeep.create_channel_info()
    for name in names:
        pyeep.add_channel(channels, name, "ref", "uV")
    file = pyeep.write_cnt(str(folder / "a.cnt"), 250, channels, 0)
    pyeep.add_samples(file, signals.T.ravel().tolist(), len(names))
    pyeep.close(file)
    return folder / "a.cnt"


def persyst(folder, names, signals, samples):
    """Anonymised, and renamed since it was written."""
    layout = (
        "[FileInfo]\nFile=C:\\eeg\\old.dat\nFileType=Interleaved\nSamplingRate=250\n"
        f"HeaderLength=0\nCalibration=0.5\nWaveformCount={len(names)}\nDataType=0\n[ChannelMap]\n"
    )
    layout += "".join(f"{name}-Ref={n}\n" for n, name in enumerate(names, 1))
    layout += "[Patient]\n[Comments]\n" + "".join(f"{n / 250},0,0,100,7\n" for n in samples)
    (folder / "a.lay").write_text(layout, "utf-8", newline="\r\n")
    (2 * signals.T).astype("<i2").tofile(folder / "a.dat")
    return folder / "a.dat"


def nicolet(folder, names, signals, samples):
    keys = {
        "start_ts": "2020-01-01 10:00:00.000", "num_samples": signals.shape[1], "sample_freq": 250,
        "conversion_factor": 1, "num_channels": len(names) + 1,
        "elec_names": f"[{','.join(names)},X9]",
    }  # fmt: skip
    (folder / "a.head").write_text("".join(f"{k}={v}\n" for k, v in keys.items()), "utf-8")
    np.vstack([signals, _line(signals, samples)]).T.astype("<i2").tofile(folder / "a.data")
    return folder / "a.data"


def egi_binary(folder, names, signals, samples):
    head = pack(">i6hi5hih", 2, 2020, 1, 1, 10, 0, 0, 0, 250, len(names), 1, 12, 4096,
                signals.shape[1], 1)  # fmt: skip
    body = np.vstack([signals, _line(signals, samples) > 0]).T.astype(">i2").tobytes()
    (folder / "a.raw").write_bytes(head + b"DIN7" + body)
    return folder / "a.raw"


def egi_mff(folder, names, signals, samples):
    from datetime import UTC, datetime, timedelta

    import mffpy
    from mffpy.bin_writer import BinWriter

    began, writer = datetime(2020, 1, 1, tzinfo=UTC), mffpy.Writer(str(folder / "a.mff"))
    writer.addxml("fileInfo", recordTime=began)
    writer.add_coordinates_and_sensor_layout("HydroCel GSN 32 1.0")
    block = BinWriter(250)
    block.add_block(np.resize(signals, (33, signals.shape[1])).astype(np.float32))
    writer.addbin(block)
    events = [
        {"beginTime": began + timedelta(seconds=n / 250), "duration": 1000, "code": "DIN7"}
        for n in samples
    ]
    writer.addxml("eventTrack", "Events_DIN.xml", name="DIN", trackType="STIM", events=events)
    writer.write()
    return folder / "a.mff"


def eeglab_73(folder, names, signals, samples):
    from eeglabio.raw import export_set

    notes = [["7"] * len(samples), samples / 250, np.zeros(len(samples))]
    export_set(str(folder / "a.set"), signals * 1e-6, 250, names, annotations=notes, fmt="v7.3")
    return folder / "a.set"


def fieldtrip(folder, names, signals, samples):
    from scipy.io import savemat

    cells = np.empty((2, 1), object)
    cells[0, 0] = np.vstack([signals, _line(signals, samples)])
    cells[1, 0] = np.arange(signals.shape[1]) / 250
    labels = np.array([*names, "Trigger"], object)
    run = {"trial": cells[0], "time": cells[1], "label": labels, "fsample": 250}
    savemat(folder / "a.mat", {"run": run})
    return folder / "a.mat"


def bci2000(folder, names, signals, samples):
    count = len(names)
    text = (
        f"BCI2000V= 1.1 HeaderLen= ##### SourceCh= {count} StatevectorLen= 1 DataFormat= int16\r\n"
        "[ State Vector Definition ]\r\nStimulusCode 8 0 0 0\r\n[ Parameter Definition ]\r\n"
        "Source int SamplingRate= 0.25kHz 250 1 % // rate\r\n"
        f"Source floatlist SourceChGain= {count} {'0.5muV ' * count}// gain\r\n"
        f"Source floatlist SourceChOffset= {count} {'40 ' * count}// offset\r\n"
        f"Source list ChannelNames= {count} {' '.join(names)} // names\r\n\r\n"
    )
    rows = np.zeros(signals.shape[1], [("signal", "<i2", (count,)), ("state", "u1")])
    rows["signal"], rows["state"] = 2 * signals.T + 40, _line(signals, samples)
    (folder / "a.dat").write_bytes(
        text.replace("#####", f"{len(text):5}").encode() + rows.tobytes()
    )
    return folder / "a.dat"


def curry(folder, names, signals, samples):
    def listed(key, rows):
        lines = [f"{key} START", f"{key} END", f"{key} START_LIST", *rows, f"{key} END_LIST"]
        return "\n".join(lines) + "\n"

    began = "Year", "Month", "Day", "Hour", "Min", "Sec", "Millisec"
    keys = {
        "FileVersion": 804, "NumSamples": signals.shape[1], "NumChannels": len(names),
        "NumTrials": 1, "SampleFreqHz": 250, "TriggerOffsetUsec": 0, "DataFormat": 6,
        "DataSampOrder": "SAMP", "SampleTimeUsec": 4000, "DataByteOrder": "INTEL",
        "AmplifierInfo": "",
    } | {f"Start{key}": 1 for key in began}  # fmt: skip
    header = "".join(f"{key} = {value}\n" for key, value in keys.items())
    header += (
        "DEVICE_PARAMETERS START\nDataUnit = uV\n"
        f"NumChanThisGroup = {len(names)}\nDEVICE_PARAMETERS END\n"
    )
    places = [f"{80 * np.cos(n)}\t{80 * np.sin(n)}\t40" for n in range(len(names))]
    header += listed("LABELS", names) + listed("SENSORS", places)
    (folder / "a.cdt.dpa").write_text(header, "utf-8")
    events = listed("NUMBER_LIST", [f"{n}\t0\t7\t-1\t{n}\t{n}\t0\t0\t0\t0\t0" for n in samples])
    events += listed("REMARK_LIST", [""] * len(samples))
    (folder / "a.cdt.cef").write_text(events, "utf-8")
    signals.T.astype("<f4").tofile(folder / "a.cdt")
    return folder / "a.cdt.dpa"


def nihon_kohden(folder, names, signals, samples):
    version, head = b"EEG-1100A V01.00", bytearray(0x17FE + 39)
    head[:16] = head[129:145] = version
    pack_into("<BI", head, 145, 1, 1024)
    pack_into("<BI", head, 1024 + 17, 1, 0x17FE)
    pack_into("<B25xHI6xB", head, 0x17FE, 1, 250, signals.shape[1] // 25, len(names))
    head += b"".join(pack("<B9x", n) for n in range(len(names)))
    digital = np.vstack([signals / (6399.902 / 65535), np.zeros(signals.shape[1])])
    (folder / "a.EEG").write_bytes(head + np.rint(digital.T + 32768).astype("<u2").tobytes())
    labels = "".join(f"{n:04}={name}\n" for n, name in enumerate(names))
    (folder / "a.21E").write_text(f"[ELECTRODE]\n{labels}", "utf-8")
    return folder / "a.EEG"


def blackrock(folder, names, signals, samples):
    names, rows = [*names, "ainp1"], np.vstack([4 * signals, _line(signals, samples)])
    head = b"NEURALCD" + pack("<BBI", 2, 3, 314 + 66 * len(names)) + bytes(272)
    head += pack("<II8HI", 120, 30000, 2020, 1, 3, 1, 10, 0, 0, 0, len(names))
    for n, name in enumerate(names, 1):
        head += pack("<2sH16sBB4h16sIIHIIH", b"CC", n, name.encode(), 1, n, -32764, 32764, -8191,
                     8191, b"uV", 300, 1, 1, 100_000, 1, 1)  # fmt: skip
    body = pack("<BII", 1, 0, rows.shape[1]) + rows.T.astype("<i2").tobytes()
    (folder / "a.ns2").write_bytes(head + body)
    return folder / "a.ns2"


def neuralynx(folder, names, signals, samples):
    fields = [("t", "<u8"), ("id", "<u4"), ("rate", "<u4"), ("n", "<u4"), ("v", "<i2", (512,))]
    for number, (name, signal) in enumerate(zip(names, signals, strict=True)):
        head = (
            "######## Neuralynx Data File Header\r\n-FileType NCS\r\n-FileVersion 3.4\r\n"
            "-RecordSize 1044\r\n-TimeCreated 2020/01/01 10:00:00\r\n"
            '-TimeClosed 2020/01/01 10:01:00\r\n-ApplicationName Pegasus "2.1.3 "\r\n'
            "-AcquisitionSystem AcqSystem1 ATLAS\r\n-SamplingFrequency 250\r\n-ADMaxValue 32767\r\n"
            f"-ADBitVolts 0.000001\r\n-AcqEntName {name}\r\n-NumADChannels 1\r\n"
            f"-ADChannel {number}\r\n-InputRange 32767\r\n-InputInverted False\r\n"
            "-DSPLowCutFilterEnabled True\r\n-DspLowCutFrequency 0.1\r\n"
            "-DSPHighCutFilterEnabled True\r\n-DspHighCutFrequency 100\r\n"
        )
        rows = np.zeros(-(-len(signal) // 512), fields)
        rows["t"], rows["id"], rows["rate"] = 2_048_000 * np.arange(len(rows)), number, 250
        rows["n"] = np.minimum(512, len(signal) - 512 * np.arange(len(rows)))
        rows["v"] = np.resize(signal, (len(rows), 512))
        (folder / f"{name}.ncs").write_bytes(head.encode().ljust(16384, b"\0") + rows.tobytes())
    return folder


def nedf(folder, names, signals, samples):
    head = (
        "<nedf><NEDFversion>1.4</NEDFversion>"
        "<NumberOfChannelsOfAccelerometer>3</NumberOfChannelsOfAccelerometer><EEGSettings>"
        f"<TotalNumberOfChannels>{len(names)}</TotalNumberOfChannels>"
        f"<EEGSamplingRate>250</EEGSamplingRate><EEGMontage><c>{'</c><c>'.join(names)}</c>"
        f"</EEGMontage><NumberOfRecordsOfEEG>{signals.shape[1]}</NumberOfRecordsOfEEG>"
        "</EEGSettings></nedf>"
    )
    digital = np.rint(signals.T * 6e-6 * 8388607 / 2.4).astype(">i4", order="C")
    codes = _line(signals, samples).astype(">i4").view("u1").reshape(-1, 4)
    rows = np.hstack([digital.view("u1").reshape(-1, 4)[:, 1:].reshape(len(codes), -1), codes])
    packets = np.pad(rows.reshape(len(rows) // 5, -1), ((0, 0), (6, 0)))
    (folder / "a.nedf").write_bytes(head.encode().ljust(10240, b"\0") + packets.tobytes())
    return folder / "a.nedf"


def fil(folder, names, signals, samples):
    rows = [f"{name}\tEEG\tuV\tgood\n" for name in names] + ["NI-TRIG-1\tTRIG\tV\tgood\n"]
    (folder / "a_channels.tsv").write_text("name\ttype\tunits\tstatus\n" + "".join(rows), "utf-8")
    about = {"SamplingFrequency": 250, "PowerLineFrequency": 50}
    (folder / "a_meg.json").write_text(json.dumps(about), "utf-8")
    np.vstack([signals, _line(signals, samples)]).T.astype(">f4").tofile(folder / "a_meg.bin")
    return folder / "a_meg.bin"


def _line(signals, samples):
    return 7.0 * np.isin(np.arange(signals.shape[1]), samples[:, None] + np.arange(3))
