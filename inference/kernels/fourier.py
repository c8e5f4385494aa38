"""Fourier transforms down the columns of (signal, row, frame) arrays, a vector of frames at a time.

A signal in blocks has sample `frame * size + row` at [row, frame]. That is the layout of the coefficients
too, so the MDCT and a convolution follow each other with no transposition. Sizes are 2^k or 3 * 2^k.
"""

from functools import cache

import numpy as np

from sepzoo.inference.core import parallel
from sepzoo.inference.core.arrays import Array, reals
from sepzoo.inference.kernels.inlining import inlined
from sepzoo.inference.kernels.lanes import WIDTH, Lanes, fill, imag, real
from sepzoo.inference.kernels.memory import load, scratch, store
from sepzoo.samplers.jit import kernel

Plan = tuple[Array, Array, Array]


@cache
def _plan(size: int) -> Plan:
    """The radix of each pass, the roots of unity, and where the passes leave each frequency."""
    radices, left = [], size
    while left > 1:
        radices.append(3 if left % 3 == 0 else 4 if left.bit_length() % 2 else 2)
        left //= radices[-1]
    places = np.arange(size).reshape(radices).T.flatten()
    return np.array(radices, np.int64), np.exp(-2j * np.pi * np.arange(size) / size), places


@inlined
def _fft(z: Lanes, radices: Array, roots: Array) -> None:
    """In place, by decimation in frequency."""
    span = len(z)
    for radix in radices:
        stride, gap = len(z) // span, span // radix
        for begin in range(0, len(z), span):
            for k in range(gap):
                n, turn = begin + k, k * stride
                a, b = z[n], z[n + gap]
                if radix == 4:
                    c, d = z[n + 2 * gap], z[n + 3 * gap]
                    even, odd = a - c, (b - d) * -1j
                    z[n], z[n + 2 * gap] = a + c + (b + d), (a + c - (b + d)) * roots[2 * turn]
                    z[n + gap], z[n + 3 * gap] = (even + odd) * roots[turn], (even - odd) * roots[3 * turn]
                elif radix == 3:
                    c = z[n + 2 * gap]
                    even, odd = a - (b + c) * 0.5, (b - c) * (-0.5j * 3**0.5)
                    z[n] = a + b + c
                    z[n + gap], z[n + 2 * gap] = (even + odd) * roots[turn], (even - odd) * roots[2 * turn]
                else:
                    z[n], z[n + gap] = a + b, (a - b) * roots[turn]
        span = gap


@inlined
def _rotate_edges(blocks: Array, window: Array, sign: float) -> None:
    """Turn each pair of samples that mirror each other across a block's edge by the window's angle."""
    size, frames = blocks.shape
    for n in range(size // 2):
        inside, outside = window[size // 2 + n], sign * window[size // 2 - 1 - n]
        end = blocks[size - 1 - n, frames - 1]
        for t in range(1, frames, WIDTH):
            left, right = load(blocks, (size - 1 - n, t - 1)), load(blocks, (n, t))
            store(blocks, (size - 1 - n, t - 1), left * inside + right * outside)
            store(blocks, (n, t), right * inside - left * outside)
        blocks[size - 1 - n, frames - 1] = end  # the signal's end is no edge between blocks


@kernel
def _lapped(
    first: int, last: int, given: Array, out: Array, inverse: bool, window: Array, twist: Array, plan: Plan
) -> None:
    size, frames = out.shape[1:]
    z, (radices, roots, places) = scratch((size // 2,), 0j), plan
    for j in range(first, last):
        rows, result = given[j], out[j]
        if not inverse:
            _rotate_edges(rows, window, 1.0)
        for t in range(0, frames, WIDTH):
            for n in range(len(z)):
                up, down = load(rows, (2 * n, t)), load(rows, (size - 1 - 2 * n, t))
                z[n] = (up + down * 1j if inverse else down + up * 1j) * twist[n]
            _fft(z, radices, roots)
            for n in range(len(z)):
                value = z[places[n]] * twist[n]
                up, down = real(value) * -1.0, imag(value)
                store(result, (2 * n, t), down if inverse else up)
                store(result, (size - 1 - 2 * n, t), up if inverse else down)
        if inverse:
            _rotate_edges(result, window, -1.0)


@cache
def sine_window(size: int) -> Array:
    """The window of an MDCT with `size` frequencies."""
    return np.sin(np.pi * (np.arange(2 * size) + 0.5) / (2 * size))


@cache
def _twist(size: int, count: int, offset: float, gain: float) -> Array:
    return gain * np.exp(-1j * np.pi * (np.arange(count) + offset) / size)


def mdct(given: Array, *, inverse: bool = False) -> Array:
    """The orthonormal MDCT of signals in blocks, which it overwrites; or its inverse, which does not."""
    size, out = given.shape[1], np.empty(given.shape)
    tables = sine_window(size), _twist(size, size // 2, 1 / 8, (2 / size) ** 0.25), _plan(size // 2)
    parallel.split(_lapped, len(out), out.size, reals(given), out, inverse, *tables)
    return out


@kernel
def _convolve(
    first: int, last: int, blocks: Array, responses: Array, out: Array, twist: Array, plan: Plan
) -> None:
    outputs, size, inputs, parts = responses.shape
    z, (radices, roots, places) = scratch((size,), 0j), plan
    spectra = np.empty((inputs, size, 2 * WIDTH))  # real parts, then imaginary parts
    for t in range(first, last, WIDTH - parts + 1):  # lanes that lack later blocks are made again
        for j in range(inputs):
            for n in range(size):
                z[n] = (load(blocks, (j, n, t)) - load(blocks, (j, n, t + 1)) * 1j) * twist[n]
            _fft(z, radices, roots)
            for n in range(size):
                store(spectra, (j, n, 0), real(z[places[n]]))
                store(spectra, (j, n, WIDTH), imag(z[places[n]]))
        for m in range(outputs):
            for n in range(size):
                re, im = fill(0.0), fill(0.0)
                for j in range(inputs):
                    for p in range(parts):
                        gain, later = responses[m, n, j, p], parts - 1 - p
                        a, b = load(spectra, (j, n, later)), load(spectra, (j, n, WIDTH + later))
                        re, im = re + (a * gain.real - b * gain.imag), im + (a * gain.imag + b * gain.real)
                z[n] = re - im * 1j
            _fft(z, radices, roots)
            for n in range(size):
                store(out[m, n, :last], (t,), imag(z[places[n]] * twist[n]))


def partition(taps: Array, size: int) -> Array:
    """Filters (output, input, tap) as `convolve` takes them. The taps fill whole blocks, a few at most."""
    spectra = np.fft.fft(taps.reshape(*taps.shape[:2], -1, size) * _twist(2 * size, size, 0, 1)) / size
    return np.ascontiguousarray(spectra.transpose(0, 3, 1, 2))


def convolve(blocks: Array, responses: Array) -> Array:
    """The sum of the filtered inputs at each output, without the first blocks, as many as a filter has.

    This is partitioned overlap-save. Two real blocks a, b make one complex block a - i b, whose twisted
    transform turns a convolution with a sign change at the wrap into a product.
    """
    _, size, frames = blocks.shape
    out = np.empty((len(responses), size, frames - responses.shape[3]))
    arguments = reals(blocks), responses, out, _twist(2 * size, size, 0, 1), _plan(size)
    parallel.split(_convolve, out.shape[2], blocks.size, *arguments, step=WIDTH - responses.shape[3] + 1)
    return out
