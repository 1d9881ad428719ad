"""The real sampler, through the public interface. Most tests share one compilation."""

import re
import warnings

import jax
import numpy as np
import pytest
import xarray as xr
from breaks import resumes
from lowering import assert_lowers_for_cuda

import bioacgp as bg
from bioacgp import diagnostics
from bioacgp.diagnostics import ess
from bioacgp.runtime import executor
from bioacgp.shapes import data as shape_data
from bioacgp.shapes.likelihood.basis import warp_table
from bioacgp.shapes.mcmc import superchains
from bioacgp.shapes.paper import chains, gibbs, mass_matrix
from bioacgp.shapes.paper.hmc import first_state
from bioacgp.shapes.paper.warp_single import Search
from bioacgp.shapes.simulation import PAPER_TRUTH

pytestmark = pytest.mark.xdist_group("sampler")
SMOOTH = PAPER_TRUTH._replace(sigma2=30.0, share=0.9, phi_d=4.0, phi_h=9.0)
QUICK = {"chains": 2, "draws": 20, "warmup": 20, "max_draws": 20, "knots": 14, "progress": False}


@pytest.fixture(scope="module")
def truth():
    return bg.shapes.simulate([8] * 7, bands=3, shared=SMOOTH, most_bend=0.4, bend=0)


def quick(calls, **options):
    with pytest.warns(bg.ConvergenceWarning, match="has not converged"):
        warnings.filterwarnings("ignore", "In the warm-up|The shape changes")
        return bg.shapes.fit(calls, **QUICK | options)


def with_arrays(calls, change):
    arrays = [call.values.copy() for call in calls.spectrograms]
    change(arrays)
    return bg.Calls.from_arrays(arrays, frequencies=calls.frequencies)


def test_draws_depend_on_the_seed_and_not_on_the_cores(truth, monkeypatch):
    first = quick(truth.calls)
    monkeypatch.setenv("BIOACGP_THREADS", "1")
    xr.testing.assert_equal(first.posterior, quick(truth.calls).posterior)
    assert not first.posterior.equals(quick(truth.calls, seed=1).posterior)


def two_groups(calls):
    arrays = [call.values + shift for call in calls.spectrograms for shift in (0, 200)]
    return bg.Calls.from_arrays(arrays, ["z", "a"] * 7, frequencies=calls.frequencies)


@pytest.mark.filterwarnings("ignore::bioacgp.errors.ConvergenceWarning")
def test_a_stopped_fit_resumes(truth, monkeypatch, tmp_path):
    def run(at):
        return bg.shapes.fit(two_groups(truth.calls), checkpoint=at, **QUICK)

    unbroken, resumed = resumes(monkeypatch, run, tmp_path)
    xr.testing.assert_identical(unbroken.posterior, resumed.posterior)
    xr.testing.assert_identical(unbroken.estimates, resumed.estimates)


def test_a_group_that_fails_is_reported_and_the_other_is_kept(truth, monkeypatch, tmp_path):
    calls, transform = two_groups(truth.calls), superchains.transform

    def spoilt(arrays, *rest):
        data = transform(arrays, *rest)
        return data._replace(z=data.z * (np.nan if arrays[0].mean() > 100 else 1))

    whole = quick(calls)
    with monkeypatch.context() as patch:
        patch.setattr(superchains, "transform", spoilt)
        with pytest.warns(bg.ConvergenceWarning, match="Group a could not be fitted.*not numbers"):
            fit = bg.shapes.fit(calls, checkpoint=tmp_path, **QUICK)
        with pytest.raises(bg.FitError, match="No group could be fitted"):
            bg.shapes.fit(calls.select(calls.table["group"] == "a"), **QUICK)
    assert fit.groups == fit.calls.groups == ["z"] and list(fit.failed) == ["a"] and not fit.converged
    xr.testing.assert_equal(fit.shape, whole.shape.sel(group=["z"]))
    xr.testing.assert_identical(quick(calls, checkpoint=tmp_path).posterior, whole.posterior)


def test_the_users_precision_is_left_alone(truth):
    assert jax.numpy.ones(1).dtype == np.float32
    assert quick(truth.calls).posterior["sigma2"].dtype == np.float64
    assert jax.numpy.ones(1).dtype == np.float32


def test_a_fit_comes_back_whole(truth, tmp_path):
    fit = quick(truth.calls, seed=np.int64(3))
    fit.save(tmp_path / "fit.nc")
    again = bg.load(tmp_path / "fit.nc")
    xr.testing.assert_identical(again.posterior, fit.posterior)
    assert again.settings == fit.settings and not again.converged


def test_calls_keep_their_rows_when_groups_are_interleaved(truth):
    levels = quick(two_groups(truth.calls)).posterior["mu"].mean(("chain", "draw")).values
    assert np.all(levels[1::2] > 150) and np.all(levels[::2] < 50)


def test_a_very_long_call_is_shortened_with_a_warning(truth):
    def lengthen(arrays):
        arrays[2] = np.repeat(arrays[2], 10, axis=0)

    with pytest.warns(bg.InputWarning, match="array 2"):
        fit = quick(with_arrays(truth.calls, lengthen))
    assert any("averaged down" in note for note in fit.notes)
    assert len(fit.calls.spectrograms[2]) == 80 and np.isfinite(fit.shape["mean"]).all()


def test_a_foreign_call_is_listed(truth):
    def spoil(arrays):
        arrays[4] += np.random.default_rng(0).normal(0, 15, arrays[4].shape)

    assert quick(with_arrays(truth.calls, spoil), warmup=100).misfits().index[0] == 4


def test_identical_calls_give_finite_results(truth):
    def copy(arrays):
        arrays[:] = [arrays[0]] * 7

    fit = quick(with_arrays(truth.calls, copy))
    assert all(np.isfinite(values).all() for values in fit.posterior.values())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"residual": "pink"}, "smooth, white"),
        ({"likelihood": "vecchia"}, "rotated, nngp, dense"),
        ({"draws": 2.5}, "whole number"),
        ({"seed": -1}, "seed"),
        ({"draws": 100, "max_draws": 50}, "at least `draws`"),
        ({"model": bg.shapes.Model(anchor="no")}, "True or False"),
        ({"model": "paper"}, "shapes.Model"),
    ],
)
def test_bad_options_are_named(truth, options, message):
    with pytest.raises(bg.InputError, match=message):
        bg.shapes.fit(truth.calls, **options)


def test_a_dense_fit_that_would_never_end_is_refused():
    with pytest.raises(bg.InputError, match="dense likelihood can fit at most"):
        bg.shapes.fit(bg.shapes.simulate(15).calls, likelihood="dense")


@pytest.fixture(scope="module")
def lined_up(truth):
    """Noisy copies of one shape. Under `NARROW` they have one alignment, so short chains can be compared."""
    noise = np.random.default_rng(0).normal(0, 1.5, (7, *truth.shape.shape))
    return bg.Calls.from_arrays(truth.shape + noise, frequencies=truth.calls.frequencies)


NARROW = bg.shapes.Model(most_offset=0.02, least_stretch=0.98, most_bend=0.05)


def sampled(calls, **options):
    with warnings.catch_warnings(action="ignore", category=bg.ConvergenceWarning):
        longer = {"draws": 250, "warmup": 200, "max_draws": 250, "model": NARROW}
        return bg.shapes.fit(calls, **QUICK | longer | options).posterior


def test_calls_of_one_length_do_not_lose_their_shape_to_the_artifact(truth):
    sweeping = 10 * np.cos(np.outer(np.linspace(0, 1, 8), [3, 4, 6]))
    arrays = np.random.default_rng(0).normal(sweeping, 1, (7, 8, 3))
    posterior = sampled(bg.Calls.from_arrays(arrays, frequencies=truth.calls.frequencies))
    errors = posterior["shape"].mean("draw").values - (sweeping - sweeping.mean())
    assert np.sqrt(np.mean(errors**2, axis=(1, 2, 3))).max() < 2 / np.sqrt(7)  # in every chain


def test_a_trill_in_calls_of_one_length_stays_in_the_typical_call(truth):
    trill = 10 * np.cos(2 * np.pi * np.arange(8) / 3)[:, None] * [1, -1, 0.5]
    arrays = np.random.default_rng(0).normal(trill, 1, (7, 8, 3))
    posterior = sampled(bg.Calls.from_arrays(arrays, frequencies=truth.calls.frequencies))
    errors = posterior["shape"].mean("draw").values - (trill - trill.mean())
    assert np.sqrt(np.mean(errors**2, axis=(1, 2, 3))).max() < 2 / np.sqrt(7)
    np.testing.assert_allclose(posterior["lambda"], 1)


def assert_same_posterior(one, other):
    for name in ("sigma2", "lambda", "rho", "phi_h", "phi_d", "shape"):
        a, b = one[name].values, other[name].values
        error = np.sqrt(a.var((0, 1)) / ess(a) + b.var((0, 1)) / ess(b))
        assert np.all(np.abs(a.mean((0, 1)) - b.mean((0, 1))) < 4.5 * error), name
        assert min(ess(a).min(), ess(b).min()) > 10, name


@pytest.fixture(scope="module")
def patterned(truth):
    """Lengths must differ, or the shape and the artifact could swap roles, which makes two modes."""
    rng, pattern = np.random.default_rng(0), np.tile([[3, -2, 1], [-3, 0, 2], [0, 2, -3]], (4, 1))
    shapes = [8 * np.cos(np.outer(np.linspace(0, 1, frames), [3, 4, 6])) for frames in range(6, 13)]
    arrays = [rng.normal(shape + pattern[: len(shape)], 1.5) for shape in shapes]
    return bg.Calls.from_arrays(arrays, frequencies=truth.calls.frequencies)


@pytest.fixture(scope="module")
def white(patterned):
    return sampled(patterned, residual="white")


def test_rotated_and_dense_give_one_posterior(patterned, white):
    assert_same_posterior(white, sampled(patterned, residual="white", likelihood="dense"))


def test_the_papers_chains_find_that_posterior_as_one_program(patterned, white, monkeypatch):
    start, sizes = executor.Workers.__init__, set()

    def as_on_a_gpu(workers, *arguments):
        start(workers, *arguments)
        workers.vectorises = True

    def counted(kind, seeds, *rest, batch=chains._batch):
        sizes.add(len(seeds))
        return batch(kind, seeds, *rest)

    monkeypatch.setattr(executor.Workers, "__init__", as_on_a_gpu)
    monkeypatch.setattr(chains, "_batch", counted)
    assert_same_posterior(white, sampled(patterned, residual="white"))
    assert sizes == {2}


@pytest.mark.filterwarnings("ignore::bioacgp.errors.ConvergenceWarning")
def test_a_stopped_fit_of_the_papers_model_resumes_and_thins(patterned, monkeypatch, tmp_path):
    def run(at):
        options = {"residual": "white", "model": NARROW, "draws": 8, "max_draws": 100, "checkpoint": at}
        return bg.shapes.fit(patterned, **QUICK | options)

    monkeypatch.setattr(diagnostics, "LEAST_DRAWS", 0)  # so that 16 draws, which cannot converge, go on
    unbroken, resumed = resumes(monkeypatch, run, tmp_path, stops=4)
    xr.testing.assert_identical(unbroken.posterior, resumed.posterior)
    assert unbroken.estimates["sweeps"].item() == 100 and unbroken.posterior.sizes["draw"] == 8


def test_nngp_with_a_smooth_residual_and_missing_cells_finds_the_shape(truth, lined_up):
    def punch(arrays):
        arrays[0][2, 1] = arrays[3][0, 0] = arrays[3][5, 2] = np.nan

    fit = quick(with_arrays(lined_up, punch), likelihood="nngp", warmup=40, model=NARROW)
    assert np.corrcoef(fit.shape["mean"].values.ravel(), truth.shape.ravel())[0, 1] > 0.9
    assert (fit.posterior["sigma2"].std("draw") > 0).all()


def test_whole_calls_held_out_are_predicted_better_than_by_silence(truth):
    more = bg.shapes.simulate([8] * 14, bands=3, shared=SMOOTH, most_bend=0.4, bend=0).calls
    with warnings.catch_warnings(action="ignore", category=bg.ConvergenceWarning):
        scores = bg.shapes.cross_validate(
            more, holdout="calls", share=0.5, **QUICK | {"draws": 100, "max_draws": 100, "warmup": 100}
        )
    flat = np.mean([abs(call - call.mean()).mean() for call in more.spectrograms])
    assert scores["model"].tolist() == ["Full", "NoWarp", "NoCirc", "NoAl"]
    assert scores["crps"].max() < 0.6 * flat and scores["coverage"][0] > 0.8


def test_a_held_out_call_may_be_longer_than_every_fitted_one():
    calls = bg.shapes.simulate([8] * 5, bands=3, shared=SMOOTH).calls
    arrays = [call.values for call in calls.spectrograms]
    held = np.random.default_rng(0).permutation(5)[0]
    arrays = [array if i == held else array[:6] for i, array in enumerate(arrays)]
    with warnings.catch_warnings(action="ignore", category=bg.ConvergenceWarning):
        calls = bg.Calls.from_arrays(arrays, frequencies=calls.frequencies)
        scores = bg.shapes.cross_validate(calls, holdout="calls", residual="white", **QUICK)
    assert np.isfinite(scores["crps"]).all() and len(scores) == 4


@pytest.mark.parametrize("kind", ["blurred", "rotated", "dense", "nngp"])
def test_steps_lower_for_a_gpu_and_never_factorise_a_stack_on_a_cpu(kind, truth):
    with jax.enable_x64(True):
        rng, model = np.random.default_rng(0), bg.shapes.Model()
        arrays = [call.values for call in truth.calls.spectrograms]
        data = shape_data.pack(arrays, 0.01, truth.calls.frequencies)
        state, moving = first_state(np.zeros((7, 4)), data, model), np.array(gibbs.MOVING[kind])
        search = Search(0.01, 2, 1.0, np.tile(warp_table(np.linspace(0, 1, 8), model), (7, 1, 1)))
        extra = {"blurred": search, "nngp": np.full((data.y.size, 4), -1)}.get(kind)
        scales = mass_matrix.first_metric(state, data, model, moving, False)
        tuning = chains.proposals(rng, np.zeros((4, 7)), scales, 1, data, extra=extra)
        step, given = gibbs.program(kind), (np.zeros(2, np.uint32), state, tuning, data, model, 3)
        assert_lowers_for_cuda(step, chains.AXES, *given)
        text = jax.jit(step.__wrapped__).lower(*given).as_text()
    calls = [line for line in text.splitlines() if "custom_call @lapack" in line]
    assert calls and not any(re.search(r"tensor<\d+x\d+x\d+x", line) for line in calls)
