"""Normal draws that are a pure function of a path's number, so that any path can be drawn at any time.

The scramble is Owen's, by hashing: Burley, "Practical hash-based Owen scrambling", Journal of Computer Graphics
Techniques 9(4), 2020. The hash and its three constants are from Vegdahl, "Building a better LK hash", 2021
(psychopath.io/post/2021_01_30_building_a_better_lk_hash). Keys are mixed by SplitMix64, after Steele, Lea and Flood,
"Fast splittable pseudorandom number generators", OOPSLA 2014.
"""

import numpy as np
from numpy import uint32, uint64
from numpy.typing import NDArray
from scipy.special import ndtri

from xlpricer.numerics.simd import LANES, load, load_fours, store
from xlpricer.runtime.arrays import Array
from xlpricer.runtime.kernels import inlined, kernel

_GOLDEN = uint64(0x9E3779B97F4A7C15)
_TILE = 512
_PIECE_BITS = 5


def _quantile_pieces() -> Array:
    """Cubics for the normal quantile of v / 2^33, good to 1e-9: 32 even pieces to each octave of v, up to 2^32."""
    pieces, nodes = 2**_PIECE_BITS, (1 - np.cos((np.arange(4) + 0.5) * np.pi / 4)) / 2
    v = 2.0 ** np.arange(32)[:, None, None] * (1 + (np.arange(pieces)[:, None] + nodes) / pieces)
    return np.linalg.solve(np.vander(nodes, increasing=True), ndtri(v.reshape(-1, 4).T / 2**33)).T.flatten()


_QUANTILES = _quantile_pieces()


@inlined
def _normals(points: NDArray[uint32], starts: NDArray[np.int32], lower: Array, out: Array) -> None:
    """The quantile at the middle of each point's cell. The leading bits of its distance from an end pick the cubic.

    `starts` and `lower` are room for a tile, and hold what is safe to read beyond the last point.
    """
    for p in range(len(out)):
        distance = np.int32(points[p]) ^ (np.int32(points[p]) >> 31)
        bits = np.float64(2.0 * np.int32(distance) + 1.0).view(np.int64)
        starts[p] = ((bits >> (52 - _PIECE_BITS)) - (1023 << _PIECE_BITS)) * 4
        lower[p] = np.int64((bits << _PIECE_BITS) & (2**52 - 1) | (1023 << 52)).view(np.float64) - 1
    for p in range(0, len(out), LANES):
        (a, b, c, d), t = load_fours(_QUANTILES, starts, p), load(lower, p)
        store(lower, p, a + t * (b + t * (c + t * d)))
    for p in range(len(out)):
        out[p] = -lower[p] if np.int32(points[p]) < 0 else lower[p]


@inlined
def _mix(x: uint64) -> uint64:
    """SplitMix64's output function."""
    x = (x ^ (x >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> uint64(27))) * uint64(0x94D049BB133111EB)
    return x ^ (x >> uint64(31))


@inlined
def _replicate_key(row_key: uint64, path: uint64) -> uint64:
    return _mix(row_key + (path >> uint64(32)) * _GOLDEN)


@inlined
def _swap(x: uint32, mask: int, shift: int) -> uint32:
    return uint32(((x >> uint32(shift)) & uint32(mask)) | ((x & uint32(mask)) << uint32(shift)))


@inlined
def _scramble(x: uint32, key: uint64) -> uint32:
    """Owen's nested scramble by hashing, of a point whose bits are reversed; the result's are the right way round.

    Each step lets a bit change only the bits above it, which after the reversal are the finer digits.
    """
    x = uint32(x ^ uint32(x * uint32(0x3D20ADEA)))
    x = uint32(uint32(x + uint32(key)) * (uint32(key >> uint64(32)) | uint32(1)))
    x = uint32(x ^ uint32(x * uint32(0x05526C56)))
    x = uint32(x ^ uint32(x * uint32(0x53A22864)))
    return _swap(_swap(_swap(_swap(_swap(x, 0x55555555, 1), 0x33333333, 2), 0x0F0F0F0F, 4), 0x00FF00FF, 8), 0xFFFF, 16)


@kernel
def fill(out: Array, ids: NDArray[uint64], key: uint64, first: int, directions: NDArray[uint32]) -> None:
    """Row d gets dimension `first` + d of each path. An id is the replicate times 2^32 plus the index within it.

    Dimensions that have `directions` (bit-reversed) are Sobol's. The others are pseudo-random, in antithetic pairs.
    """
    points = np.empty(_TILE, uint32)
    indices = np.empty(_TILE, uint32)
    starts, lower = np.zeros(_TILE, np.int32), np.zeros(_TILE)
    for start in range(0, len(ids), _TILE):
        tile = ids[start : start + _TILE]
        count = len(tile)
        differing = out_of_step = uint64(0)
        for p in range(count):
            indices[p] = uint32(tile[p])
            differing |= tile[p] ^ tile[0]
            out_of_step |= tile[p] ^ tile[0] ^ uint64(p)
        # An aligned run of paths, which is usual, is filled by doubling: each half is the one before and a bit.
        varying = uint32(differing if out_of_step else 0)
        for row in range(len(out)):
            dimension = first + row
            row_key = _mix(key + uint64(dimension) * _GOLDEN)
            if dimension < len(directions):
                shared = uint32(0)
                for bit in range(32):
                    if (indices[0] & ~varying) >> bit & 1:
                        shared = uint32(shared ^ directions[dimension, bit])
                for p in range(count if out_of_step else 1):
                    points[p] = shared
                bit = 0
                while not out_of_step and 1 << bit < count:
                    direction, later = directions[dimension, bit], points[1 << bit : min(2 << bit, count)]
                    for p in range(len(later)):
                        later[p] = points[p] ^ direction
                    bit += 1
                for bit in range(32):
                    if varying >> bit & 1:
                        mask, direction = uint32(1 << bit), directions[dimension, bit]
                        for p in range(count):
                            points[p] ^= direction if uint32(indices[p] & mask) else uint32(0)
                if differing >> uint64(32):
                    for p in range(count):
                        points[p] = _scramble(points[p], _replicate_key(row_key, tile[p]))
                else:
                    only_key = _replicate_key(row_key, tile[0])
                    for p in range(count):
                        points[p] = _scramble(points[p], only_key)
            else:
                for p in range(count):
                    bits = uint32(_mix(row_key + (tile[p] >> uint64(1)) * _GOLDEN) >> uint64(32))
                    points[p] = uint32(~bits) if indices[p] & uint32(1) else bits
            _normals(points, starts, lower, out[row, start : start + count])
