"""Small corpora of curves, and the formants of a sound."""

import librosa
import numpy as np
import pandas as pd

import bioacgp as bg

QUICK = {"nulls": 0, "permutations": 19, "cells": 200}


def curves_at(degrees, values, **columns):
    """Tokens with these curves, one at each of these longitudes and latitudes."""
    table = pd.DataFrame(np.asarray(degrees, float), columns=["longitude", "latitude"])
    return bg.dcov.read_tokens(table.assign(**columns), curves=values)


def entry(fit, field, name):
    return fit.summary().set_index(["group", "parameter"]).loc[(field, name), "estimate"]


def formants(sound):
    """F1 and F2 in Hz, by linear prediction over the 80 ms around the sound's centre of energy."""
    centre = int(np.average(np.arange(len(sound.samples)), weights=sound.samples**2))
    part = sound.samples[centre - sound.rate // 25 : centre + sound.rate // 25]
    poles = np.roots(librosa.lpc(part * np.hanning(len(part)), order=18))
    hz = np.sort(np.angle(poles[np.abs(poles) > 0.93])) * sound.rate / (2 * np.pi)
    return hz[hz > 300][:2]
