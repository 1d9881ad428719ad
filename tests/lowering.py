"""What a GPU would be given."""

import jax

from bioacgp.runtime.devices import vectorised


def assert_lowers_for_cuda(step, axes, *arguments):
    """Two chains' step, as one program, must lower for CUDA with no call back to the host or to CPU code."""
    given = [part if axis is None else (part, part) for axis, part in zip(axes, arguments)]
    with jax.enable_x64(True):
        traced = jax.jit(vectorised(step, axes).__wrapped__).trace(*given)
        text = traced.lower(lowering_platforms=("cuda",)).as_text()
    assert "stablehlo.while" in text
    assert not [name for name in ("callback", "lapack", "bioacgp.") if name in _targets(text)]


def _targets(text):
    return " ".join(line.partition("custom_call")[2][:60] for line in text.splitlines())
