from io import StringIO

import numpy as np
import pytest
from Bio import Phylo
from fakes import NAMES, ODD_NAMES, fake_fit
from scipy.spatial.distance import squareform

import bioacgp as bg
from bioacgp.shapes.compare.trees import clusters, newick, supported_tree


def read(text):
    return Phylo.read(StringIO(text), "newick")


def test_a_tree_worked_by_hand():
    # ab, ac, ad, bc, bd, cd. The last join is the mean over all three members: (10 + 14 + 24) / 3.
    tree = supported_tree(squareform([2.0, 5, 10, 7, 14, 24])[None], "abcd")
    assert newick(tree) == "(((a:1,b:1)1.000:2,c:3)1.000:5,d:8);"


def test_support_is_the_share_of_draws_with_the_cluster():
    draws = np.stack([squareform([1.0, 5, 5])] * 7 + [squareform([5.0, 5, 1])] * 3)
    assert read(newick(supported_tree(draws, "abc"))).common_ancestor("a", "b").confidence == 0.7


def test_the_known_tree_is_found():
    tree = read(fake_fit().tree())
    assert tree.common_ancestor("alder", "birch").confidence == 1
    assert {tip.name for tip in tree.common_ancestor("cedar", "deodar").get_terminals()} == {
        "cedar",
        "deodar",
    }


def test_odd_names_survive_another_reader():
    names = [*ODD_NAMES, "a_b", "two words", '"q"', "一羽", "1e5"]
    text = fake_fit(names, each=3, draws=4).tree()
    assert sorted(tip.name for tip in read(text).get_terminals()) == sorted(names)
    assert "'a_b'" not in text and frozenset(names) in clusters(text)


def test_clusters_ignore_order_lengths_and_supports():
    assert clusters("((a,b),(c,d));") == clusters("((d:1, 'c':1)0.9:2,\n(b:1e-3,a:2)1:1)root;")
    assert clusters("((a,b),(c,d));") != clusters("((a,c),(b,d));")


def test_two_groups_make_a_tree_and_one_does_not():
    pair, single = fake_fit(NAMES[:2]), fake_fit(NAMES[:1])
    assert read(pair.tree()).distance("alder", "birch") == pytest.approx(
        pair.distances().iloc[0, 1], rel=1e-5
    )
    assert single.distances().to_numpy().tolist() == [[0]] and single.distance_intervals().empty
    with pytest.raises(bg.InputError, match="at least two groups"):
        single.tree()
