import hashlib
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from io import StringIO

import numpy as np
import pytest
from Bio import Phylo
from Bio.Phylo.TreeConstruction import DistanceMatrix, DistanceTreeConstructor
from scipy.cluster.hierarchy import linkage
from scipy.interpolate import make_interp_spline
from scipy.spatial.distance import pdist, squareform

from bioacgp import InputError, InputWarning, read_calls
from bioacgp.datasets import DATASETS, fetch, recordings, synthetic, write_demo_calls


def crude_distances(calls):
    stretched = np.array(
        [
            make_interp_spline(np.linspace(0, 1, len(s)), s.values - s.values.mean(), k=1)(
                np.linspace(0, 1, 20)
            )
            for s in calls.spectrograms
        ]
    )
    means = [stretched[calls.table["group"] == name].mean(axis=0).ravel() for name in calls.groups]
    return pdist(means, "sqeuclidean") / len(means[0])


def clades(tree):
    return {frozenset(tip.name for tip in node.get_terminals()) for node in tree.get_nonterminals()}


def splits(tree, names):
    return {frozenset([c, frozenset(names) - c]) for c in clades(tree) if 1 < len(c) < len(names) - 1}


@pytest.mark.filterwarnings("error::bioacgp.InputWarning")
@pytest.mark.parametrize("seed, species", [*((seed, 4) for seed in range(10)), (0, 3), (0, 6)])
def test_the_true_tree_can_be_recovered_from_the_sound(tmp_path, seed, species):
    truth = Phylo.read(StringIO(write_demo_calls(tmp_path, seed=seed, species=species)), "newick")
    calls = read_calls(tmp_path)
    assert calls.describe()["calls"].to_dict() == {f"species {letter}": 10 for letter in "ABCDEF"[:species]}
    assert calls.table["end"].between(0.16, 0.24).all()
    distances = crude_distances(calls)

    clusters = [frozenset([name]) for name in calls.groups]
    for first, second in linkage(distances, "average")[:, :2].astype(int):
        clusters.append(clusters[first] | clusters[second])
    assert set(clusters[species:]) == clades(truth)

    distances = crude_distances(
        read_calls(tmp_path, grid="paper")
    )  # with no floor, distances add along the tree
    triangle = [row[: i + 1] for i, row in enumerate(squareform(distances).tolist())]
    joined = DistanceTreeConstructor().nj(DistanceMatrix(calls.groups, triangle))
    assert splits(joined, calls.groups) == splits(truth, calls.groups)


def test_trait_distances_are_path_lengths_in_the_largest_tree():
    names = list("ABCDEFGHIJKL")
    traits, text = synthetic.evolve(names, np.random.default_rng(0))
    tree = Phylo.read(StringIO(text), "newick")
    paths = [[tree.distance(a, b) for a in names] for b in names]
    np.testing.assert_allclose(squareform(pdist(traits, "sqeuclidean")), paths, atol=1e-5)


def test_the_seed_decides_the_files(tmp_path):
    def sound(seed):
        assert write_demo_calls(tmp_path, seed=seed, species=1, calls=1) == "'species A';"
        return (tmp_path / "species A" / "call-01.wav").read_bytes()

    assert sound(1) == sound(1) != sound(2)


def test_a_smaller_demo_does_not_mix_with_an_earlier_one(tmp_path):
    write_demo_calls(tmp_path, species=2, calls=1)
    with pytest.raises(InputError, match="species B"):
        write_demo_calls(tmp_path, species=1, calls=1)


@pytest.mark.parametrize("options", [{"species": 13}, {"calls": 0}, {"calls": 2.5}, {"seed": -1}])
def test_bad_demo_options_write_nothing(tmp_path, options):
    with pytest.raises(InputError, match=next(iter(options))):
        write_demo_calls(tmp_path, **options)
    assert not list(tmp_path.iterdir())


def test_a_file_in_place_of_the_folder_is_named(tmp_path):
    (tmp_path / "taken").touch()
    with pytest.raises(InputError, match="taken.*cannot be written"):
        write_demo_calls(tmp_path / "taken")


@pytest.fixture
def server(tmp_path, monkeypatch):
    """A local server of `server.folder`. Every data set is pointed at it, so no test can reach an origin."""
    folder, asked = tmp_path / "origin", []
    folder.mkdir()

    class Handler(SimpleHTTPRequestHandler):
        def log_message(self, *_):
            asked.append(self.path)

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=folder)) as httpd:
        httpd.folder, httpd.asked, httpd.url = folder, asked, f"http://127.0.0.1:{httpd.server_port}/"
        for name, dataset in DATASETS.items():
            monkeypatch.setitem(DATASETS, name, dataset._replace(url=httpd.url))
        monkeypatch.delenv("BIOACGP_DATA", raising=False)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        thread = threading.Thread(target=httpd.serve_forever, args=(0.01,))
        thread.start()
        yield httpd
        httpd.shutdown()
        thread.join()


@pytest.fixture
def toy(server, monkeypatch):
    contents = {"x/a.wav": b"first", "y/b.wav": b"second"}
    for name, content in contents.items():
        (server.folder / name[2:]).write_bytes(content)
    listing = "".join(
        f"{hashlib.sha256(content).hexdigest()}  {name}\n" for name, content in contents.items()
    )
    sha256 = hashlib.sha256(listing.encode()).hexdigest()
    monkeypatch.setitem(
        DATASETS, "toy", recordings.Dataset("", "", "", server.url, (*contents,), sha256, True)
    )


def test_a_download_happens_once_and_a_damaged_cache_is_mended(tmp_path, server, toy):
    folder = fetch("toy", cache=tmp_path / "cache")
    assert fetch("toy", cache=tmp_path / "cache") == folder
    assert server.asked == ["/a.wav", "/b.wav"]
    (folder / "y/b.wav").write_bytes(b"damaged")
    assert (fetch("toy", cache=tmp_path / "cache") / "y/b.wav").read_bytes() == b"second"
    assert list((tmp_path / "cache").iterdir()) == [folder]


def test_changed_files_are_discarded(tmp_path, server, toy):
    (server.folder / "b.wav").write_bytes(b"changed")
    with pytest.raises(InputError, match="do not match"):
        fetch("toy", cache=tmp_path / "cache")
    assert not list((tmp_path / "cache").iterdir())


def test_a_failed_download_says_so_and_resumes(tmp_path, server, toy):
    (server.folder / "b.wav").unlink()
    with pytest.raises(InputError, match="404.*BIOACGP_DATA"):
        fetch("toy", cache=tmp_path / "cache")
    assert not (tmp_path / "cache" / "toy").exists()
    (server.folder / "b.wav").write_bytes(b"second")
    assert (fetch("toy", cache=tmp_path / "cache") / "x/a.wav").read_bytes() == b"first"
    assert server.asked.count("/a.wav") == 1


def test_a_local_copy_comes_first_and_is_checked(tmp_path, server, toy, monkeypatch):
    monkeypatch.setenv("BIOACGP_DATA", str(tmp_path))
    (tmp_path / "toy").mkdir()
    with pytest.warns(InputWarning, match="differs"):
        assert fetch("toy", cache=tmp_path / "cache") == tmp_path / "toy"
    assert not server.asked


def test_an_unknown_name_lists_the_known_ones():
    with pytest.raises(InputError, match="spoken-one"):
        fetch("lemurs")


def test_the_woodpeckers_grids_come_from_their_sub_folder(data, tmp_path, server):
    (server.folder / "grid_data").mkdir()
    for path in (data / "woodpeckers").glob("*.RData"):
        (server.folder / ("grid_data" if "grid" in path.name else "") / path.name).symlink_to(path)
    assert len(list(fetch("woodpeckers", cache=tmp_path / "cache").iterdir())) == 5


@pytest.mark.filterwarnings("error::bioacgp.InputWarning")
@pytest.mark.parametrize("name", ["zebra-finch-calls", "zebra-finch-song", "spoken-one"])
def test_the_registry_matches_the_real_files(data, tmp_path, server, monkeypatch, name):
    for path in filter(lambda path: path.is_file(), (data / name).rglob("*")):
        link = server.folder / (path.name if name == "zebra-finch-calls" else path.relative_to(data / name))
        link.parent.mkdir(exist_ok=True)
        link.symlink_to(path)
    copy = fetch(name, cache=tmp_path / "cache")
    monkeypatch.setenv("BIOACGP_DATA", str(data))
    assert fetch(name, cache=tmp_path / "cache") == data / name
    assert len(list(copy.rglob("*"))) == len(list((data / name).rglob("*")))
