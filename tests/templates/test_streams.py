"""streams.h: the structure of its points, their distribution, and the inverse normal function."""

import numpy as np
import pytest
from c_harness import TARGETS, build
from scipy import special, stats

SOURCE = """
#include "streams.h"
enum { UNIFORM, NORMAL, NORMALS, SHAPE, SCALAR };
void draw(long kind, uint64_t key, long keys, long quasi, uint64_t first, long blocks, long n, vec *out) {
    Stream stream;
    for (long replicate = 0; replicate < keys; replicate++) {
        stream_open(&stream, key + replicate, quasi);
        for (long block = 0; block < blocks; block++, out += n) {
            stream_seek(&stream, first + block);
            if (kind == NORMALS) stream_normals(&stream, out, n);
            for (long k = 0; k < n; k++) {
                if (kind == UNIFORM) out[k] = stream_uniform(&stream);
                if (kind == NORMAL) out[k] = stream_normal(&stream);
                if (kind == SHAPE) out[k] = splat(stream_shape(&stream));
                if (kind == SCALAR) out[k] = splat(stream_scalar(&stream));
            }
        }
    }
}
void invert(long blocks, vec *u) { for (long i = 0; i < blocks; i++) u[i] = v_inverse_normal(u[i]); }
void mix(uint64_t a, uint64_t b, uint64_t *out) { *out = stream_mix(a, b); }
void directions(uint32_t *out) { for (int i = 0; i < 64 * 32; i++) out[i] = KT_SOBOL[i / 32][i % 32]; }
"""
UNIFORM, NORMAL, NORMALS, SHAPE, SCALAR = range(5)
# Dimensions enough to reach past the 64 of Sobol's sequence into the padding.
BOTH = 80


@pytest.fixture(scope="module", params=TARGETS)
def library(request, tmp_path_factory):
    return build(SOURCE, request.param, tmp_path_factory.mktemp("streams"))


def draw(library, samples, dimensions, *, kind=UNIFORM, key=7, keys=1, quasi=1, start=0):
    """Indexed by key, sample and dimension."""
    blocks = samples // library.lanes
    out = np.empty((keys, blocks, dimensions, library.lanes))
    library.call("draw", kind, key, keys, quasi, start // library.lanes, blocks, dimensions, out)
    return out.swapaxes(2, 3).reshape(keys, samples, dimensions)


def is_stratified(u):
    return (np.arange(len(u)) == np.sort((u * len(u)).astype(int), axis=0).T).all()


def largest_correlation(columns):
    """In standard errors."""
    return abs(np.corrcoef(columns.T) - np.eye(columns.shape[1])).max() * np.sqrt(len(columns))


def test_inverse_normal(library):
    small = np.concatenate([np.geomspace(1e-320, 1e-4, 4096), np.geomspace(1e-4, 0.5, 8192)])
    u = np.concatenate([small, 1 - small, np.tile([0, 1, 0.5, np.nan, -0.1, 1.1, np.inf, -np.inf], 4)])
    u = np.random.default_rng(0).permutation(u)
    x = u.copy()
    library.call("invert", len(x) // library.lanes, x)
    np.testing.assert_allclose(x, special.ndtri(u), rtol=0, atol=5e-10)


@pytest.mark.parametrize("quasi", [0, 1])
def test_normals_are_the_uniforms_inverted(library, quasi):
    u, singly, together = (draw(library, 256, 83, kind=kind, quasi=quasi) for kind in (UNIFORM, NORMAL, NORMALS))
    np.testing.assert_array_equal(singly, together)
    np.testing.assert_allclose(together, special.ndtri(u), rtol=0, atol=5e-10)


@pytest.mark.parametrize("quasi", [0, 1])
@pytest.mark.parametrize("kind", [UNIFORM, SHAPE, SCALAR])
def test_a_block_does_not_depend_on_those_before(library, quasi, kind):
    whole = draw(library, 256, BOTH, kind=kind, quasi=quasi)
    np.testing.assert_array_equal(whole[:, 160:], draw(library, 96, BOTH, kind=kind, quasi=quasi, start=160))


def test_direction_numbers_are_scipys(library):
    table = np.empty((64, 32), np.uint32)
    library.call("directions", table)
    values = ((table[..., None] >> np.arange(32) & 1) * 0.5 ** np.arange(1, 33)).sum(-1)
    # SciPy walks in Gray code order, where point 2^(k + 1) - 1 is direction number k.
    points = stats.qmc.Sobol(65, scramble=False).random_base2(14)
    np.testing.assert_array_equal(values[:, :14], points[2 ** np.arange(1, 15) - 1, 1:].T)
    assert (table >> np.arange(32) == 1).all()


@pytest.mark.parametrize("start", [0, 3 << 12, (1 << 32) - 4096, 1 << 40])
def test_aligned_runs_are_stratified_in_every_dimension(library, start):
    u = draw(library, 4096, BOTH, start=start)[0]
    assert all(is_stratified(u[size : 2 * size]) for size in (2, 8, 32, 256, 2048))
    assert is_stratified(u)


def test_the_points_start_afresh_after_2_to_the_32(library):
    before, after = (draw(library, 32, BOTH, start=start) for start in (0, 1 << 32))
    assert abs(before - after).mean() > 0.3


@pytest.mark.parametrize("quasi", [0, 1])
@pytest.mark.parametrize("sample", [0, 29])
def test_one_sample_is_uniform_on_the_cube_over_keys(library, quasi, sample):
    parts = [
        draw(library, 32, n, kind=kind, keys=2000, quasi=quasi)[:, sample]
        for kind, n in [(UNIFORM, BOTH), (SHAPE, 1), (SCALAR, 3)]
    ]
    u = np.hstack(parts)
    assert u.min() > 0 and u.max() < 1
    assert stats.kstest(u, "uniform").pvalue.min() > 1e-6
    assert stats.kstest((u * 2.0**32 % 1).ravel(), "uniform").pvalue > 1e-6
    assert largest_correlation(np.hstack([u[::2], u[1::2]])) < 5.5


def test_pseudo_random_lanes_blocks_and_dimensions_are_independent(library):
    u = draw(library, 64 * 4000, 3, quasi=0, start=1 << 44)[0]
    assert largest_correlation(u.reshape(4000, -1)) < 5.5
    assert stats.chisquare(np.histogramdd(u, 16, [(0, 1)] * 3)[0].ravel()).pvalue > 1e-5


def test_padded_dimensions_are_uncorrelated(library):
    z = draw(library, 4096, 264, kind=NORMALS)[0, :, 60:]
    scores = (z.T @ z / 64)[np.triu_indices(204, 1)]
    # Stratified pairs of samples lie on opposite sides of 0, which raises the variance from 1 to about 1.5.
    assert scores.std() < 1.35
    assert abs(scores).max() < 7


def test_smooth_integrals_converge_as_scrambled_nets_do(library):
    u = draw(library, 4096, 66, keys=24)
    assert (u.mean(1) - 0.5).std() < 1.3 * 4096**-1.5 / np.sqrt(12)
    error = np.exp(u[..., :3].sum(-1)).mean(1) - (np.e - 1) ** 3
    assert np.sqrt(np.mean(error**2)) < 1e-3  # independent samples give 4e-2


def test_shapes_are_stratified_and_leave_the_lanes_uniform(library):
    shapes = draw(library, 1 << 15, 1, kind=SHAPE)[0, :, 0]
    assert is_stratified(shapes[:: library.lanes])
    u = draw(library, 1 << 15, BOTH)[0]
    for interval in range(16):
        chosen = u[(shapes * 16).astype(int) == interval]
        gap = abs(np.sort(chosen.T) - np.linspace(0, 1, len(chosen))).max()
        # Independent samples reach about 0.045. A single lane meets the weakest pairs of Sobol's dimensions.
        assert gap < (0.03 if library.lanes > 1 else 0.07)


def test_shapes_and_lanes_integrate_well_together(library):
    if library.lanes != 32:
        pytest.skip("the shapes' direction numbers are chosen for 32 lanes")
    shapes, z = (draw(library, 8192, 1, kind=kind, keys=32)[..., 0] for kind in (SHAPE, NORMALS))
    tree = np.searchsorted(1 - 0.7 ** np.arange(1, 13), shapes)
    noise = (np.cos(0.7 * z + tree) - np.exp(-(0.7**2) / 2) * np.cos(tree)) * (-1) ** tree
    # Relative to independent samples. Van der Corput's sequence for the shape gives 0.4, and shuffled blocks 0.12.
    assert np.sqrt(np.mean(noise.mean(1) ** 2) * 8192) / noise.std() < 0.09


def test_mixing_spreads_every_bit_of_both_keys(library):
    def mix(a, b):
        out = np.zeros(1, np.uint64)
        library.call("mix", a, b, out)
        return int(out[0])

    hashes = [mix(1 << bit, 0) for bit in range(64)] + [mix(0, 1 << bit) for bit in range(64)]
    assert len(set(hashes)) == 128
    assert all(14 < (value ^ mix(0, 0)).bit_count() < 50 for value in hashes)
