"""Ways to damage a file: by its bytes, by the words and numbers in it, or by the arrays that it holds."""

import re

import h5py
import numpy as np

WORDS = [
    *(bytes([byte]) for byte in b",;\t\n\r\"'#.-e 09\0\xff{}[]=:<>/&()|\\"),
    *b"class band wavelength nm null nan inf true <!-- &#0; &#x110000; ../ \xef\xbb\xbf \xc2\xb2 \xd9\xa3".split(),
    *(b"", b"[" * 3000, b"<a>" * 3000, b" " * 20000, b"1," * 5000),
]
NUMBERS = b"0 1 -1 2 0.5 255 65536 1000000000 2147483648 99999999999999999999 1e999 1e308 1e-320 nan -inf x".split()
NUMBERS += [b"", b"9" * 5000]
VALUES = (0, -1, 0.5, 1e-30, 1e9, 1e308, np.nan, np.inf)


def pick(random, choices):
    return choices[random.integers(len(choices))]


def damaged(data, random):
    data, is_text = bytearray(data), b"\0" not in data
    for _ in range(pick(random, (1, 1, 1, 2, 4))):
        # Headers are mostly at either end, and padding is not worth a case.
        filled = np.flatnonzero((np.frombuffer(bytes(data), "u1") & 0xDF) != 0)
        filled = pick(random, (filled, filled[:400], filled[-400:]))
        start, way = int(pick(random, filled)) if len(filled) else 0, random.integers(8)
        numbers = list(re.finditer(rb"-?\d[\d.]*", data[:100_000])) if way > 4 else []
        if way == 0:
            del data[start:]
        elif way == 1:
            part = data[start : start + random.integers(1, 200)]
            data[start : start + len(part)] = part * pick(random, (0, 2))
        elif numbers and (is_text or way == 5):
            found, number = pick(random, numbers), pick(random, NUMBERS)
            data[slice(*found.span())] = number if is_text else number.rjust(len(found[0]))[: len(found[0])]
        elif is_text:
            data[start : start + random.integers(8)] = pick(random, WORDS)
        else:
            word = pick(random, (random.bytes(1), random.bytes(4), b"\0" * 4, b"\xff" * 4, b"\xff\xff\xff\x7f"))
            data[start : start + len(word)] = word
    return bytes(data)


def rearrange(path, random):
    """Leave an HDF5 file valid, with an array or an attribute missing, or of another shape, type or value."""
    with h5py.File(path, "r+") as file:
        owners = [file]
        file.visititems(lambda _, item: owners.append(item))
        places = [(file, it.name) for it in owners if isinstance(it, h5py.Dataset)]
        places += [(it.attrs, key) for it in owners for key in it.attrs if not re.search("_LIST|^_N", key)]
        holder, key = pick(random, places)
        old, kept = np.asarray(holder[key]), dict(holder[key].attrs) if holder is file else {}
        del holder[key]
        if (new := _changed(old, random)) is not None:
            holder[key] = new
            if holder is file:
                holder[key].attrs.update({name: it for name, it in kept.items() if "_LIST" not in name})


def _changed(old, random):
    if old.dtype.kind in "SUO":
        text = old.item() if old.size == 1 else b""
        text = damaged(text if isinstance(text, bytes) else str(text).encode(), random)[:20000]
        return pick(random, (None, np.bytes_(text), np.bytes_(text), np.array([1.0, 2]), 7, np.array([b"a", b"b"])))
    spoilt, value = np.array(old, float), pick(random, VALUES)
    spoilt.flat[random.integers(max(old.size, 1), size=old.size and 2)] = value
    flat = np.atleast_1d(old)
    shapes = (old.T, flat.ravel(), flat[None], flat[:1], flat[:0], flat[..., 1:], flat[::-1], flat.ravel()[:1].sum())
    kinds = (old.astype("S9"), old.astype(complex), np.zeros(old.shape, "i2,f4"), old != 0, np.bytes_("x"))
    return pick(
        random,
        (
            None,
            spoilt,
            spoilt,
            np.full(old.shape, value),
            pick(random, shapes),
            pick(random, shapes),
            pick(random, kinds),
        ),
    )
