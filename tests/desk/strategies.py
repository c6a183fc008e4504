"""Cells that are plausible enough to get past the first check, and some that are not."""

from hypothesis import strategies as st

_PIECES = [
    *"0123456789.,;/-+ %()'€e:|xmYMD\u00a0\n²٣",
    *("00", "12", "2025", "2199", "999999", "bp", "may", "daily", "none"),
]
SCALARS = st.one_of(
    st.lists(st.sampled_from(_PIECES), max_size=8).map("".join),
    st.text(max_size=12),
    st.floats(),
    st.integers(),
    st.sampled_from([None, True, 0, 1, -1, 1e-300, 1e300, 45789, 109574, "100Y", "1D", "#N/A", b"x", 1j]),
    st.decimals(),
    st.dates(),
    st.datetimes(),
    st.times(),
)
CELLS = SCALARS | st.lists(SCALARS, max_size=3)
