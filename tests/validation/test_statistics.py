"""The further statistics, against SciPy and closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from retrieval_hooks import aod_at_550
from validation import error_statistics
from validation.statistics.error_table import NAMES, Sample, statistics_by
from validation.statistics.selections import Groups, Resamples
from validation.statistics.uncertainty import uncertainty_test


def sample(seed, count):
    random = np.random.default_rng(seed)
    reference = random.lognormal(-2, 1, count)
    return 0.02 + 0.8 * reference + random.normal(0, 0.03, count), reference


@given(st.integers(0, 1000), st.integers(3, 300))
def test_the_statistics_equal_scipys(seed, count):
    retrieved, reference = sample(seed, count)
    line, errors = stats.linregress(reference, retrieved), retrieved - reference
    expected = {
        "r": stats.pearsonr(reference, retrieved).statistic,
        "slope": line.slope,
        "intercept": line.intercept,
        "mean_bias": stats.tmean(errors),
        "mean_absolute_error": stats.tmean(abs(errors)),
        "within_gcos": stats.percentileofscore(abs(errors) / np.maximum(0.03, reference / 10), 1, "weak"),
    }
    found = error_statistics(np.r_[retrieved, np.nan], np.r_[reference, 0.1])
    assert found[list(expected)].to_dict() == pytest.approx(expected, rel=1e-9)


@given(st.integers(1, 400), st.integers(1, 30))
def test_groups_and_their_resamples_have_the_statistics_of_their_pairs(count, sites):
    retrieved, reference = (values.round(2) for values in sample(count, count))  # With ties.
    random = np.random.default_rng(sites)
    names, group = np.unique(random.integers(sites, size=count), return_inverse=True)
    counts = random.multinomial(len(names), np.full(len(names), 1 / len(names)), 3)
    inner = 0.013 + 0.1 * reference
    pairs = Sample.of_aod(retrieved, reference, inner, 2 * inner)
    resampled = statistics_by(pairs, Resamples(group, counts.T.astype(np.float32)))
    alone = statistics_by(pairs, Groups(group))
    for repeats, statistics in zip([*counts, *np.eye(len(names), dtype=int)], [*resampled, *alone], strict=True):
        expected = error_statistics(retrieved.repeat(repeats[group]), reference.repeat(repeats[group]))
        np.testing.assert_allclose(statistics, expected[NAMES], atol=1e-9)


def test_values_that_do_not_vary_have_no_line():
    assert error_statistics([0.1, 0.2, 0.4], [0.1] * 3)[["r", "slope", "intercept"]].isna().all()
    flat = error_statistics([0.1] * 3, [0.1, 0.2, 0.4])
    assert np.isnan(flat["r"]) and flat[["slope", "intercept"]].tolist() == pytest.approx([0, 0.1])


def test_aod_at_550_follows_a_power_law_and_else_a_straight_line():
    blue, green, red = 0.2 * (np.array([446, 558, 672]) / 550) ** -1.4
    np.testing.assert_allclose(aod_at_550([blue, np.nan], green, red), 0.2)
    assert aod_at_550(0.1, -0.012, np.nan) == pytest.approx(-0.012 + 8 * 0.001)


@pytest.mark.parametrize(("understated", "within"), [(1, 68.3), (2, 38.3)])
def test_the_test_of_an_uncertainty_tells_a_true_one_from_half_of_it(understated, within):
    random = np.random.default_rng(0)
    stated = random.uniform(0.01, 0.1, 20_000)
    found = uncertainty_test(understated * random.normal(0, np.hypot(stated, 0.01)), stated).set_index("bin")
    assert found.loc["all", ["within_expected", "normalised_sd"]].tolist() == pytest.approx(
        [within, understated], rel=0.02
    )
    bins = found.drop("all")
    np.testing.assert_allclose(bins["observed_p68"], understated * bins["expected_error"], rtol=0.08)
    assert len(bins) == 10 and bins["expected_error"].is_monotonic_increasing
