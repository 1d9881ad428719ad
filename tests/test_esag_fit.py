"""The regression against a posterior found by quadrature, simulated truth and the woodpeckers."""

from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
import soundfile
from breaks import resumes
from lowering import assert_lowers_for_cuda
from scipy.special import softmax
from scipy.stats import norm

import bioacgp as bg
from bioacgp.esag import model
from bioacgp.esag.mcmc import restart_stuck, start, target_of
from bioacgp.esag.reading import read_shares
from bioacgp.sampling import nuts

SAVED = Path(__file__).parent / "saved"


@pytest.fixture(scope="module")
def pair():
    y = bg.esag.sample([2, 0.7], np.eye(2), 40)
    y[:3] = [1, 0]
    table = pd.DataFrame(y**2, columns=["a", "b"])
    return y, bg.esag.fit(table, ["a", "b"], priors="paper", warmup=200, progress=False)


@pytest.mark.xdist_group("esag pair")
def test_the_posterior_of_two_parts_is_that_of_quadrature(pair):
    y, fit = pair
    h = np.stack(np.meshgrid(*[np.linspace(-14, 6, 161)] * 2), axis=-1).reshape(-1, 2)
    mu = np.logaddexp(0, h)
    t = mu @ y.T
    logs = np.log(t * norm.cdf(t) + norm.pdf(t)) + (t**2 - np.sum(mu**2, axis=1, keepdims=True)) / 2
    weights = softmax(logs.sum(axis=1) + np.sum(norm.logpdf(h, 0, 10**0.5) - 40 * norm.logcdf(mu), axis=1))
    mean = weights @ h
    sd, found = np.sqrt(weights @ (h - mean) ** 2), fit.summary()
    assert list(found["parameter"]) == ["a:intercept", "b:intercept"]
    assert np.all(abs(found["estimate"] - mean) < 4 * sd / np.sqrt(found["ess"]))


@pytest.mark.xdist_group("esag pair")
def test_a_seed_repeats_and_held_out_rows_are_not_learnt(pair):
    fit = pair[1]
    again = bg.esag.fit(fit.table, ["a", "b"], priors="paper", warmup=200, progress=False)
    pd.testing.assert_frame_equal(again.summary(), fit.summary())
    held_out = bg.esag.cross_validate(fit, 2, progress=False)
    assert list(held_out["model"]) == ["ESAG+"]  # zeros rule out the Dirichlet
    assert fit.scores()["logS"].mean() < held_out["logS"][0] < np.log(np.pi / 2)


@pytest.mark.xdist_group("esag pair")
@pytest.mark.filterwarnings("ignore::bioacgp.errors.ConvergenceWarning")
def test_a_stopped_fit_and_its_cross_validation_resume(pair, monkeypatch, tmp_path):
    def run(at):
        short = {"chains": 2, "warmup": 40, "draws": 20, "max_draws": 40, "progress": False, "checkpoint": at}
        fit = bg.esag.fit(pair[1].table, ["a", "b"], priors="paper", **short)
        return fit, bg.esag.cross_validate(fit, 2, progress=False, checkpoint=at)

    (unbroken, scores), (resumed, again) = resumes(monkeypatch, run, tmp_path, 6)
    assert resumed.posterior.identical(unbroken.posterior) and resumed.sample_stats.identical(
        unbroken.sample_stats
    )
    pd.testing.assert_frame_equal(scores, again, check_exact=True)


def test_sparse_fields_find_the_truth_and_a_short_run_says_that_it_is_short(tmp_path):
    made = bg.esag.simulate(170, 4, seed=1)
    old, new = made.table[:130], made.table[130:]
    short = {"chains": 2, "warmup": 100, "draws": 40, "max_draws": 40, "progress": False}
    with pytest.warns(bg.ConvergenceWarning, match="has not converged"):
        fit = bg.esag.fit(old, made.parts, ["x1", "x2"], ["east", "north"], ["z"], "part1", **short)
    assert fit.settings["sparse"] == 15 and fit.settings["constant_error"] < 0.5 and "NOT" in repr(fit)
    shares, truth = fit.predict(new), bg.esag.expected_shares(made.mu[130:], made.V[130:])
    np.testing.assert_allclose(shares[made.parts].sum(axis=1), 1)
    lower, upper = (shares.filter(like=end).to_numpy() for end in ("_lower", "_upper"))
    assert bg.scoring.coverage(truth, lower, upper) > 0.95 - 3 * (0.95 * 0.05 / 40) ** 0.5
    assert np.mean((shares[made.parts] - truth) ** 2) < 0.5 * truth.var(axis=0).mean()
    single = fit.predict(new, observation=True)
    assert np.mean(single["part2_upper"] - single["part2_lower"]) > np.mean(upper[:, 1] - lower[:, 1])

    fit.save(tmp_path / "fit.nc")
    back = bg.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(back.predict(new), shares)
    pd.testing.assert_frame_equal(back.summary(), fit.summary())
    assert (back.notes, back.input_hash, back.design) == (fit.notes, fit.input_hash, fit.design)
    assert back.to_arviz().posterior["CC"].shape == (2, 40, 4, 4)


@pytest.mark.parametrize("parts, neighbours, paper", [(3, None, True), (5, 4, False)])
def test_a_step_lowers_for_cuda_with_no_host_callback(parts, neighbours, paper):
    made = bg.esag.simulate(12, parts)
    table, design, _ = read_shares(made.table, made.parts, ["x1"], ["east", "north"])
    data, _ = model.assemble(table, design, bg.esag.Priors(), neighbours, np.ones(12, bool))
    x, step = start(np.random.default_rng(0), data), nuts.transition(target_of(True, paper, True))
    assert_lowers_for_cuda(step, (0, 0, 0, 0, None), jax.random.key(0), x, 0.1, np.ones(len(x)), data)


@pytest.mark.parametrize("neighbours", [None, 4])
def test_any_site_can_be_held_out(neighbours):
    made = bg.esag.simulate(12)
    table, design, _ = read_shares(made.table, made.parts, coords=["east", "north"])
    for row in range(12):
        data, _ = model.assemble(table, design, bg.esag.Priors(), neighbours, np.arange(12) != row)
        assert np.isfinite(data.vecchia.logs).all()


def test_only_a_hopeless_chain_is_moved():
    chains = [nuts.Chain(None, None, place, None, None) for place in "abcd"]
    assert list(restart_stuck(chains, np.array([-20, 40, -3000, np.nan]), 91)) == [False, False, True, True]
    assert [chain.position for chain in chains] == list("abbb")


def test_the_first_saved_format_opens():
    fit = bg.load(SAVED / "esag-1.nc")
    pd.testing.assert_frame_equal(fit.summary(), pd.read_csv(SAVED / "esag-1-summary.csv"))
    np.testing.assert_allclose(fit.predict(fit.table[:2])[list(fit.design.parts)].sum(axis=1), 1)


def test_the_first_saved_classifier_tells_its_tones_apart_in_a_noisy_recording(tmp_path):
    time, gap = np.arange(1600) / 8000, np.zeros(6000)
    tones = np.concatenate(
        [np.r_[gap, 0.5 * np.sin(2 * np.pi * hz * time), gap] for hz in (800, 2500, 800, 800)]
    )
    soundfile.write(tmp_path / "a.wav", tones + np.random.default_rng(0).normal(0, 0.03, len(tones)), 8000)
    shares = bg.load(SAVED / "classifier-1.nc").shares(tmp_path)
    assert shares["sounds"][0] == 4 and round(4 * shares["low"][0]) == 3


def test_the_woodpeckers_r_data_are_the_published_table(data):
    rows, grid = bg.datasets.woodpeckers()
    spring, columns = pd.read_csv(data / "woodpeckers/spring.csv"), ["Latitude", "avg_precip_mm", "drum"]
    np.testing.assert_allclose(rows.query("season == 'spring'")[columns], spring[columns])
    assert grid.groupby("Year").size().tolist() == [1650] * 4 and grid["Latitude"].between(37, 48).all()
