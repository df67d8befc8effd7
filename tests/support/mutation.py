"""Provide a Hypothesis strategy that damages a file as bad cards, firmware and power cuts do."""

from hypothesis import strategies as st

# These values make lengths, counts and offsets go wrong in every byte order.
_EXTREMES = [fill * size for fill in (b"\0", b"\xff") for size in (1, 2, 4, 8)]
_EXTREMES += [b"\0\0\0\1", b"\1\0\0\0", b"\x7f\xff\xff\xff", b"\x80\0\0\0", b"\0\0\0\x08"]
_PATCHES = st.sampled_from(_EXTREMES) | st.binary(min_size=1, max_size=12)
_EDITS = st.sampled_from(["overwrite"] * 4 + ["insert", "delete", "repeat", "truncate"])


@st.composite
def mutated(draw, data, start=0, end=None):
    """Draw `data` with up to four edits, all of them between `start` and `end`."""
    end = len(data) if end is None else end
    part = bytearray(data[start:end])
    # Hypothesis prefers small integers, which would leave most of a file untouched.
    random = draw(st.randoms(use_true_random=True))
    for edit in draw(st.lists(_EDITS, min_size=1, max_size=4)):
        offset, patch = random.randint(0, len(part)), draw(_PATCHES)
        if edit == "overwrite":
            patch = patch[: len(part) - offset]
            part[offset : offset + len(patch)] = patch
        elif edit == "insert":
            part[offset:offset] = patch
        elif edit == "delete":
            del part[offset : offset + len(patch)]
        elif edit == "repeat":
            part[offset:offset] = part[offset : offset + random.randint(1, 256)]
        else:
            del part[offset:]
    return data[:start] + bytes(part) + data[end:]
