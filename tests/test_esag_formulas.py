"""Formulas against R, bad formulas, and a fit of counts with a season and sites."""

import io
import warnings

import arviz as az
import jax
import numpy as np
import pandas as pd
import pytest
from lowering import assert_lowers_for_cuda
from scipy.linalg import subspace_angles

import bioacgp as bg
from bioacgp.esag import censoring, fitting, mcmc, model
from bioacgp.esag.reading import read_shares
from bioacgp.sampling import nuts

PARTS = ["a", "b", "c"]
WOOD = np.array([1.0, -1, 0])


def survey(rows=192):
    rng, site = np.random.default_rng(0), np.arange(rows) % 12
    table = pd.DataFrame(rng.uniform([100, 0, 1], [190, 24, 9], (rows, 3)), columns=["day", "hour", "rain"])
    table = table.assign(site=[f"s{k}" for k in site], habitat=np.where(site % 2, "wood", "field"))
    table["soil"] = rng.choice(["clay", "peat", "sand"], rows)
    plain = [4, 3, 1.5] + np.outer(np.sin(table["day"] / 20), [0, 1, -1]) + rng.normal(0, 0.5, (12, 3))[site]
    shares = censoring.shares_of(plain + np.outer(site % 2, WOOD) + rng.normal(size=plain.shape))
    table[PARTS] = rng.multinomial(rng.choice([5, 15, 200], rows), shares)
    return table, plain


TABLE, PLAIN = survey()


def design_of(formula, table=TABLE):
    return read_shares(table, PARTS, formula=formula)[:2]


def from_r(in_r, tmp_path, *expressions):
    TABLE.to_csv(tmp_path / "table.csv", index=False)
    code = "suppressMessages({library(splines); library(mgcv)}); d <- read.csv('table.csv')\n"
    code += "".join(f"write.csv({own}, row.names=FALSE); cat('--\\n')\n" for own in expressions)
    return [pd.read_csv(io.StringIO(own)) for own in ("\n".join(in_r(code)) + "\n").split("--\n")[:-1]]


FIXED = [
    "rain * habitat",
    "habitat * soil * rain",
    "(rain + day + soil)^2",
    "habitat / rain",
    "soil:rain + habitat",
    "rain * habitat - rain",
    "log(rain) + I(day^2) + I(rain * hour)",
    "poly(day, 3) * habitat",
    "bs(day, df=6) + ns(rain, df=4)",
    "scale(rain) + sin(2 * pi * hour / 24) + cos(2 * pi * hour / 24)",
]


def test_design_matrices_are_those_of_r(in_r, tmp_path):
    theirs = from_r(in_r, tmp_path, *(f"model.matrix(~ {formula}, d)" for formula in FIXED))
    assert len(theirs) == len(FIXED)
    for formula, expected in zip(FIXED, theirs):
        table, design = design_of(formula)
        np.testing.assert_allclose(design.formula.matrix(table), expected, atol=1e-9, err_msg=formula)


@pytest.mark.parametrize(
    "formula, smooth",
    [
        ("s(day, k=7)", "s(day, bs='cr', k=7), d"),
        ("cyclic(hour, 24, k=7)", "s(hour, bs='cc', k=7), d, knots=list(hour=seq(0, 24, 4))"),
    ],
)
def test_a_smooth_term_has_the_functions_and_the_penalty_of_mgcv(in_r, tmp_path, formula, smooth):
    X, S = (
        own.to_numpy()
        for own in from_r(in_r, tmp_path, *(f"smoothCon({smooth})[[1]]${part}" for part in ("X", "S[[1]]")))
    )
    table, design = design_of(formula)
    fixed, penalised = design.formula.matrix(table), design.random[0].columns(table)
    assert subspace_angles(X, ours := np.hstack([fixed, penalised])).max() < 1e-6 and ours.shape == X.shape
    to_theirs = np.linalg.lstsq(X, ours)[0]
    penalty = to_theirs.T @ S @ to_theirs
    expected = np.diag(np.arange(ours.shape[1]) >= fixed.shape[1])
    np.testing.assert_allclose(penalty / penalty[-1, -1], expected, atol=1e-6)


@pytest.mark.parametrize(
    "formula, term, why",
    [
        ("rain + habbitat", "habbitat", "no such column"),
        ("rain + (1 | site", "(", "never closed"),
        ("rain + s(habitat)", "s(habitat)", "categorical"),
        ("rain + cyclic(hour)", "cyclic(hour)", "length of its cycle"),
        ("rain + system('ls')", "system('ls')", "functions are"),
        ("habitat + site", "site", "(1 | site)"),
        ("rain - 1", "- 1", "intercept"),
    ],
)
def test_a_bad_formula_is_refused_at_its_term(formula, term, why):
    with pytest.raises(bg.InputError) as caught:
        design_of(formula)
    assert f"at `{term}`" in str(caught.value) and why in str(caught.value)


def test_new_rows_get_the_bases_of_the_fitted_ones():
    table, design = design_of("poly(rain, 2) + bs(day, df=5) + s(hour)")
    np.testing.assert_allclose(design.x(table[:5]), design.x(table)[:5])
    np.testing.assert_allclose(design.random[0].columns(table[:5]), design.random[0].columns(table)[:5])


@pytest.fixture(scope="module")
def fit():
    return bg.esag.fit(
        TABLE, PARTS, formula="habitat + s(day, k=6) + (1 | site)", chains=2, ess=100, progress=False
    )


together = pytest.mark.xdist_group("esag counts")


@together
def test_counts_recover_the_effect_of_habitat_and_pass_their_checks(fit):
    noise = np.random.default_rng(1).normal(size=(500, *PLAIN.shape))
    truth = np.mean(
        censoring.shares_of(PLAIN + WOOD + noise) - censoring.shares_of(PLAIN + noise), axis=(0, 1)
    )
    found = fit.effects().query("covariate == 'habitat'")
    assert fit.converged and fit.design.counts and not fit.checks()["stands_out"].any()
    assert (
        np.all(abs(found["estimate"] - truth) < found["upper"] - found["lower"])
        and found["lower"].iloc[0] > 0
    )
    assert (
        "multinomial" in (said := bg.report.methods(fit)) and "censored" in said and "truncated" not in said
    )


@together
def test_a_zero_among_few_is_less_surprising_than_among_many(fit):
    rows = TABLE.iloc[[0, 0]].assign(day=110, a=[3, 120], b=[2, 80], c=0)
    few, many = fit.scores(rows)["logS"]
    assert few < many - 2


@together
def test_a_new_site_is_less_certain_than_a_fitted_one(fit):
    with pytest.warns(bg.InputWarning, match="site"):
        shares = fit.predict(TABLE.iloc[[0, 0]].assign(site=["s0", "elsewhere"]))
    known, new = shares["a_upper"] - shares["a_lower"]
    assert new > 1.5 * known


@together
def test_loo_prefers_the_model_with_the_season_and_the_file_keeps_it(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    back = bg.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(back.effects(by="day"), fit.effects(by="day"))
    plain = bg.esag.fit(TABLE, PARTS, formula="habitat", chains=2, ess=100, progress=False)
    draws = {"season": back.to_arviz(), "plain": plain.to_arviz()}
    assert az.compare(draws).index[0] == "season"
    assert az.loo(draws["season"], pointwise=True).pareto_k.size == len(TABLE)


@pytest.mark.parametrize("censored", [False, True])
@pytest.mark.parametrize("counts", [False, True])
def test_a_step_with_random_terms_lowers_for_cuda(counts, censored):
    table, design, _ = read_shares(TABLE[:40], PARTS, formula="s(day, k=4) + (1 | site)", counts=counts)
    design = fitting.prepare(
        table, design, "default", 0, True, 4, 500, 300, None, 400, None, censored=censored
    )[0]
    data, _ = model.assemble(table, design, bg.esag.Priors(), None, np.ones(40, bool))
    x, step = (
        mcmc.start(np.random.default_rng(0), data),
        nuts.transition(mcmc.target_of(True, False, False, True)),
    )
    assert_lowers_for_cuda(step, (0, 0, 0, 0, None), jax.random.key(0), x, 0.1, np.ones(len(x)), data)


def test_the_rounded_woodpeckers_converge_and_have_their_zeros(data):
    table, parts = bg.datasets.woodpeckers()[0].query("season != 'spring'"), ["laugh", "drum", "pik"]
    table = table.assign(**(100 * table[parts]).round())
    roles = ["avg_temp_deg_c", "avg_precip_mm"], ["Longitude", "Latitude"], ["avg_rating"], "drum"
    fit = bg.esag.fit(table, parts, *roles, categorical=["avg_rating"], max_draws=500, progress=False)
    zeros = fit.checks().query("statistic.str.contains('below')")
    assert (
        fit.converged
        and fit.design.rounding == 1
        and zeros["observed"].between(zeros["lower"], zeros["upper"]).all()
    )


def test_weeks_of_one_site_are_not_taken_for_sites_in_silence():
    shares = np.random.default_rng(0).dirichlet([3, 3, 3], 24)
    table = pd.DataFrame(shares, columns=list("abc")).assign(
        site=list("PQRS") * 6, habitat=["wood", "hedge"] * 12
    )
    for formula, doubted in (("habitat", True), ("habitat + (1 | site)", False)):
        with warnings.catch_warnings(action="ignore"):
            notes = read_shares(table, list("abc"), formula=formula)[2]
        assert any("habitat never changes within one" in note for note in notes) == doubted
