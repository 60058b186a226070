"""Small files as other programs write them: NDTiff, SPE, OME sets and MATLAB's containers."""

import json
import struct

import h5py
import numpy as np
import tifffile


def beam(count, rows, columns, seed=0):
    """Noisy frames that share a picture."""
    y, x = np.meshgrid(np.linspace(-2, 2, rows), np.linspace(-2, 2, columns), indexing="ij")
    mean = 20 + 60 * np.exp(-(x**2) - y**2)
    return np.random.default_rng(seed).poisson(mean, (count, rows, columns)).astype("u2")


def cell(items, shape=None):
    made = np.empty(len(items), object)
    for index, item in enumerate(items):
        made[index] = item
    return made.reshape(shape or (1, -1), order="F")


def write_ndtiff(path, images, *, indexed=None, stated=True):
    """`images` lists (axes, frame). The first `indexed` go into the index; if `stated`, pages say theirs."""
    header = b"II*\0" + struct.pack("<6I", 30, 483729, 3, 0, 2355492, 2) + b"{}"
    body, index = b"", b""
    for place, (axes, frame) in enumerate(images):
        notes = json.dumps({"Exposure": 10, "Binning": "1"} | ({"Axes": axes} if stated else {})).encode()
        (rows, columns), pixels = frame.shape, len(header + body) + 2 + 12 * 9 + 4
        tags = [(256, 4, 1, columns), (257, 4, 1, rows), (258, 3, 1, 16), (259, 3, 1, 1), (262, 3, 1, 1)]
        tags += [(273, 4, 1, pixels), (278, 4, 1, rows), (279, 4, 1, frame.nbytes)]
        tags += [(51123, 2, len(notes), pixels + frame.nbytes)]
        following = pixels + frame.nbytes + len(notes) if place + 1 < len(images) else 0
        body += struct.pack("<H", 9) + b"".join(struct.pack("<HHII", *tag) for tag in tags)
        body += struct.pack("<I", following) + frame.tobytes() + notes
        if indexed is None or place < indexed:
            for text in (json.dumps(axes).encode(), path.name.encode()):
                index += struct.pack("<I", len(text)) + text
            index += struct.pack("<8I", pixels, columns, rows, 1, 0, pixels + frame.nbytes, len(notes), 0)
    path.write_bytes(header + body)
    if index:
        with path.with_name("NDTiff.index").open("ab") as file:
            file.write(index)
    return path


def spe_header(frames, version=2.5, footer=0):
    header = bytearray(4100)
    code = {"f4": 0, "i4": 1, "i2": 2, "u2": 3, "f8": 5, "u1": 6, "u4": 8}[frames.dtype.str[1:]]
    count, rows, columns = frames.shape
    for offset, form, value in [
        *((10, "f", 0.02), (42, "H", columns), (108, "h", code), (656, "H", rows)),
        *((678, "Q", footer), (1446, "i", count), (1992, "f", version)),
    ]:
        struct.pack_into(f"<{form}", header, offset, value)
    return bytes(header)


def write_spe2(path, frames):
    path.write_bytes(spe_header(frames) + frames.tobytes())
    return path


def write_spe3(path, regions, numbers):
    """Each frame is followed by a time stamp in microseconds and by its number."""
    size = sum(region[0].nbytes for region in regions)
    body = b"".join(
        b"".join(region[index].tobytes() for region in regions) + struct.pack("<qq", 20_000 * number, number)
        for index, number in enumerate(numbers)
    )
    blocks = "".join(
        f'<DataBlock type="Region" count="1" width="{region.shape[2]}" height="{region.shape[1]}" '
        f'size="{region[0].nbytes}" stride="{region[0].nbytes}" calibrations="1,2"/>'
        for region in regions
    )
    footer = (
        '<SpeFormat version="3.0" xmlns="http://www.princetoninstruments.com/spe/2009"><DataFormat>'
        f'<DataBlock type="Frame" count="{len(numbers)}" pixelFormat="MonochromeUnsigned16" size="{size}" '
        f'stride="{size + 16}" metaFormat="1">{blocks}</DataBlock></DataFormat><MetaFormat><MetaBlock id="1">'
        '<TimeStamp event="ExposureStarted" type="Int64" bitDepth="64" resolution="1000000"/>'
        '<FrameTrackingNumber type="Int64" bitDepth="64"/></MetaBlock></MetaFormat>'
        '<Calibrations><SensorMapping id="2" xBinning="2" yBinning="1"/></Calibrations>'
        '<Cameras><Camera model="ProEM"><ShutterTiming><ExposureTime>5</ExposureTime></ShutterTiming>'
        "<Adc><EMGain>300</EMGain></Adc></Camera></Cameras></SpeFormat>"
    )
    path.write_bytes(spe_header(regions[0], 3.0, 4100 + len(body)) + body + footer.encode())
    return path


def write_ome_set(folder, frames, master):
    """One file for each time. `master` is the first of them, or a companion file of XML."""
    count, rows, columns = frames.shape
    names = [f"set-T{index + 1}.ome.tif" for index in range(count)]
    start = (
        '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="urn:uuid:'
    )
    pages = "".join(
        f'<TiffData FirstT="{index}" IFD="0" PlaneCount="1"><UUID FileName="{name}">urn:uuid:{name}</UUID>'
        "</TiffData>"
        for index, name in enumerate(names)
    )
    whole = (
        f'{start}{master}"><Image ID="Image:0"><Pixels DimensionOrder="XYCZT" Type="uint16" SizeC="1" '
        f'SizeZ="1" SizeT="{count}" SizeX="{columns}" SizeY="{rows}">{pages}</Pixels></Image></OME>'
    )
    for name, frame in zip(names, frames, strict=True):
        part = f'{start}{name}"><BinaryOnly MetadataFile="{master}" UUID="urn:uuid:{master}"/></OME>'
        tifffile.imwrite(folder / name, frame, description=whole if name == master else part, metadata=None)
    if master not in names:
        (folder / master).write_text(whole)
    return folder / master


def write_matlab_73(path, variables):
    """A dict is a struct, an array of objects a cell, and an array of records an array of structs."""

    def references(group, name, items):
        stored = [write(refs, str(len(refs)), item).ref for item in items.ravel(order="F")]
        return group.create_dataset(name, data=np.array(stored, h5py.ref_dtype).reshape(items.shape[::-1]))

    def write(group, name, value):
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for key, entry in value.items():
                write(node, key, entry)
        elif (value := np.atleast_2d(value)).dtype.names:
            node, kind = group.create_group(name), "struct"
            for key in value.dtype.names:
                references(node, key, value[key])
        elif value.dtype == object:
            group[name] = 0  # Keeps the name while its elements take theirs.
            made = references(group, None, value)
            del group[name]
            group[name] = made
            node, kind = made, "cell"
        elif not value.size:
            node, kind = group.create_dataset(name, data=np.zeros(2, "u8")), "double"
            node.attrs["MATLAB_empty"] = 1
        else:
            node, kind = group.create_dataset(name, data=value.T), value.dtype.name
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        refs = file.create_group("#refs#")
        for name, value in variables.items():
            write(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
