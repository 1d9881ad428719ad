"""Phylogenies in and trees out, against R's ape and phytools, and against dense computations."""

import re

import numpy as np
import pandas as pd
import pytest
from fakes import fake_calls
from recorders import look
from scipy.spatial.distance import squareform

import bioacgp as bg
from bioacgp.io.phylogenies import read_phylogeny
from bioacgp.shapes.compare import brownian

NAMES = ["Parus_major", "Cetti's warbler", "Turdus merula", "Ré-1.b", "一羽", "wren (male), 2"]
TIPS = ["parus major", "Cettis_Warbler", "TURDUS_MERULA", "Ré-1.b", "一羽", "wren_male_2"]
TREE = "(((('{}':1,{}:1.5):2,Extra:1):1,({}:0.5,{}:2,{}:1):3):1,{}:4);".format(*TIPS)


@pytest.fixture(scope="module")
def fit():
    return look(fake_calls(NAMES, each=4, bands=6))


def test_the_statistics_are_those_of_ape_and_phytools(fit, in_r, tmp_path):
    found, plain = fit.compare_tree(TREE), list("abcdef")
    (tmp_path / "tree.nwk").write_text(
        "(((({}:1,{}:1.5):2,x:1):1,({}:0.5,{}:2,{}:1):3):1,{}:4);".format(*plain)
    )
    cell = {"time": 5, "frequency": 2}
    traits = pd.DataFrame(
        {"cell": fit.shape["mean"].isel(cell).to_series(), "log": np.log(fit.durations()["duration"])}
    )
    traits.loc[NAMES].set_axis(plain).to_csv(tmp_path / "traits.csv")
    fit.distances().loc[NAMES, NAMES].set_axis(plain).set_axis(plain, axis=1).to_csv(tmp_path / "sound.csv")
    lines = in_r("""
        tree <- drop.tip(read.tree("tree.nwk"), "x"); x <- as.matrix(read.csv("traits.csv", row.names=1))
        sound <- as.matrix(read.csv("sound.csv", row.names=1))
        apart <- cophenetic(tree)[letters[1:6], letters[1:6]]
        set.seed(1); p <- mantel.test(sound, apart, nperm=9999, alternative="greater")$p
        cat(cor(as.dist(sound), as.dist(apart)), p, "\\n")
        k <- phylosig(tree, x[, "log"], test=TRUE, nsim=2000); cat(k$K, k$P, "\\n")
        cat(fastAnc(tree, x[, "cell"]), "\\n")
        a <- fastAnc(tree, x[, "log"], vars=TRUE); cat(a$ace, "\\n"); cat(a$var, "\\n")""")
    mantel, signal, ancestors, logs, variances = (np.array(line.split(), float) for line in lines)
    np.testing.assert_allclose(
        [found.mantel.r, found.signal.loc["duration", "K"]], [mantel[0], signal[0]], rtol=1e-7
    )
    assert abs(found.mantel.p_value - mantel[1]) < 4 * 0.5 * np.sqrt(2 / 9999)
    assert abs(found.signal.loc["duration", "p_value"] - signal[1]) < 4 * 0.5 * np.sqrt(1 / 9999 + 1 / 2000)
    np.testing.assert_allclose(found.ancestors["mean"].isel(cell), ancestors, atol=1e-6)
    np.testing.assert_allclose(np.log(found.ancestors["duration"]), logs, atol=1e-6)
    tree = read_phylogeny(TREE, NAMES)
    exact = brownian.ancestral(tree.shared_history, traits["log"][tree.tips].to_numpy(), np.zeros(6))
    np.testing.assert_allclose(exact["sd"] ** 2, variances, rtol=1e-5)


def test_the_multivariate_signal_is_that_of_a_dense_computation(fit):
    found = fit.compare_tree(TREE)
    shared = np.diag([5, 5.5, 4.5, 6, 5, 4.0]) + squareform([4, 1, 1, 1, 0, 1, 1, 1, 0, 4, 4, 0, 4, 0, 0])
    y, inverse = fit.shape["mean"].sel(group=NAMES).values.reshape(6, -1), np.linalg.inv(shared)
    departures = y - inverse.sum(axis=0) @ y / inverse.sum()
    whitened = np.linalg.solve(np.linalg.cholesky(shared), departures)
    k = np.sum(departures**2) / np.sum(whitened**2) / ((np.trace(shared) - 6 / inverse.sum()) / 5)
    row = found.signal.loc["shape"]
    assert (
        row["K"] == pytest.approx(k) and row["lower"] < k < row["upper"] and found.not_in_calls == ["Extra"]
    )


def test_ape_reads_every_tree_with_its_names(fit, in_r, tmp_path):
    (tmp_path / "all.nwk").write_text("\n".join([fit.tree(plain=True), *fit.trees()]), "utf-8")
    count, *tips = in_r("""
        trees <- read.tree("all.nwk"); stopifnot(all(sapply(trees, is.ultrametric, tol=1e-4)))
        cat(length(trees), unique(unlist(lapply(trees, function(tree) tree$tip.label))), sep="\\n")""")
    assert count == "1001"
    assert set(tips) == {
        "Parus_major",
        "Cetti’s_warbler",
        "Turdus_merula",
        "Ré-1.b",
        "一羽",
        "'wren (male), 2'",
    }


def test_our_own_trees_match_their_groups_again(fit):
    for text in (fit.tree(), fit.tree(plain=True)):
        assert sorted(read_phylogeny(re.sub(r":0(?=[,)])", ":1", text), NAMES).tips) == sorted(NAMES)


NEXUS = (
    "#NEXUS\nbegin trees;\ntranslate 1 a, 2 B, 3 'c';\ntree one = [&R] ((1[&rate=1]:1,2:1)0.9:2,3:3);\nend;"
)


@pytest.mark.parametrize(
    "contents",
    [
        NEXUS.encode(),
        NEXUS.replace("\n", "\r\n").encode("utf-16"),
        b"\xef\xbb\xbf[&R] ((a:1,\r\n b:1e0)95/100:2,c:3):7",
    ],
)
def test_any_form_of_a_file_gives_the_same_tree(contents, tmp_path):
    (tmp_path / "tree.txt").write_bytes(contents)
    np.testing.assert_allclose(
        squareform(read_phylogeny(tmp_path / "tree.txt", list("abc")).patristic), [2, 6, 6]
    )


@pytest.mark.parametrize(
    "text, why",
    [
        ("((a:1,b:1):1,(c:1,e:1):1);", "lacks 1 group.*: d"),
        ("((a,b),(c,d));", "Grafen"),
        ("((a:1,b:1):1,c:1,d:1);", "unrooted"),
        (2 * "((a:1,b:1):1,(c:1,d:1):1);", "2 trees"),
    ],
)
def test_a_doubtful_tree_is_used_with_a_warning(text, why):
    with pytest.warns(bg.InputWarning, match=why):
        assert read_phylogeny(text, list("abcd")).patristic[0, 1] > 0


@pytest.mark.parametrize(
    "text, why",
    [
        ("((x:1,y:1):1,z:1);", "no tip in common.*x, y, z.*a, b, c"),
        ("((a:1,b:1):1,z:1);", "2 tips in common"),
        ("((a:1,b:1):1,(c:1,a:1):1);", "name of its own"),
        ("((a:1,b:1):1,(c:1,a_:1):1);", "told apart: a and a_"),
        ("((a:1,b:1:1,c:1);", "cannot be read"),
        ("((a:1,b):1,c:1);", "some have none"),
        ("((a:1,b:-1):1,c:1);", "negative"),
        ("((a:0,b:0):1,c:1);", "between a and b have no length"),
        ("(a:1,b:1,c:1);", "equally related"),
        ("absent.nwk", "cannot be opened"),
        (None, "not a NoneType"),
    ],
)
def test_a_bad_tree_is_refused(text, why):
    with pytest.raises(bg.InputError, match=why):
        read_phylogeny(text, list("abc"))
