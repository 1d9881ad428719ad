"""A short run of each kind of work, for comparing one place with another."""

import numpy as np
import pandas as pd
from surveys import ARRAY, CHORUS, detections, read

import bioacgp as bg
from bioacgp.shapes.simulation import PAPER_TRUTH


def shapes(**where):
    shared = PAPER_TRUTH._replace(sigma2=30.0, share=0.9, phi_d=4.0, phi_h=9.0)
    one = bg.shapes.simulate([8] * 7, bands=3, shared=shared, most_bend=0.4, bend=0).calls
    arrays = [call.values + shift for call in one.spectrograms for shift in (0, 200)]
    calls = bg.Calls.from_arrays(arrays, ["z", "a"] * 7, frequencies=one.frequencies)
    return bg.shapes.fit(calls, chains=2, draws=20, warmup=20, max_draws=20, knots=14, **where)


def compositions(draws=20, **where):
    table = pd.DataFrame(bg.esag.sample([2, 0.7], np.eye(2), 40) ** 2, columns=["a", "b"])
    length = {"chains": 2, "warmup": 40, "draws": draws, "max_draws": draws}
    return bg.esag.fit(table, ["a", "b"], priors="paper", **length, **where)


def lags(**where):
    table = bg.gplag.simulate(40, lags=[0, 2.5], dissimilarity=0.3, kernel="LMat", b=0.6, noise=0.1)
    return bg.gplag.fit(table, kernel="LMat", method="bayes", nulls=0, chains=2, warmup=20, draws=8, **where)


def screen(**where):
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 14)).cumsum(axis=0)).add_prefix("g")
    return bg.gplag.screen(table.assign(time=range(30)), kernel="LExp", nulls=99, intervals=1, **where).pairs


def bootstrap(replicates=6, **where):
    return bg.ascr.fit(read(detections(8), duration=8), bootstrap=replicates, **where).replicates()


def plan(**where):
    return bg.ascr.plan(ARRAY, surveys=2, duration=8, **CHORUS, **where)


def dialects(**where):
    fit = bg.dcov.fit(bg.dcov.simulate(sites=12), nulls=20, permutations=19, cells=50, **where)
    return fit.map_of_maps().to_dataframe("z")


def table_of(result):
    return result if isinstance(result, pd.DataFrame) else result.summary()
