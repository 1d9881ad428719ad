"""Stopping a run at seeded moments, and counting the work that it does."""

import numpy as np

from bioacgp.runtime.executor import Workers


def resumes(monkeypatch, run, folder, stops=10, owner=Workers, name="step"):
    """The results of `run(checkpoint)` unbroken, and stopped so many times. No work may be done twice."""
    original, done, allowed = getattr(owner, name), [], [np.inf]

    def counted(*arguments, **options):
        if len(done) >= allowed[0]:
            raise KeyboardInterrupt
        done.append(name)
        return original(*arguments, **options)

    with monkeypatch.context() as patch:
        patch.setenv("BIOACGP_THREADS", "1")
        patch.setattr(owner, name, counted)
        unbroken, work = run(None), len(done)
        done.clear()
        for allowed[0] in np.sort(np.random.default_rng(0).choice(work, stops, replace=False)):
            try:
                run(folder)
            except KeyboardInterrupt:
                continue
            raise AssertionError("the run was not stopped")
        allowed[0] = np.inf
        resumed = run(folder)
        assert len(done) == work
        run(folder)
        assert len(done) == work
    return unbroken, resumed
