"""Analyses of the scenes, which share no code with the simulator."""

from functools import cache

import pytest

from pairscope.app.api import analyze, calibrate
from pairscope.storage.darks import add_control_run
from pairscope.storage.readers.arrays.memory import ArrayStack
from tests import scenes
from tests.scenes import emccd, film, laser, pairs

SENSORS = {
    "emccd": emccd(),
    "sharing": emccd(sharing=0.005),
    "intensified": scenes.intensified,
    "spad sums": scenes.spad(),
    "spad bits": scenes.spad(reach=3, bits=1),
    "photon number": scenes.photon_number,
}


@cache
def darks(sensor="emccd"):
    return calibrate(film(scenes.dark, 3000, SENSORS[sensor], seed=1))


@cache
def controlled(sensor):
    return add_control_run(darks(sensor), ArrayStack(film(laser(260, 12), 4000, SENSORS[sensor], seed=2)))


def figures(light, frames=3000, sensor=None, **settings):
    return analyze(film(light, frames, sensor), pixel_size_um=1, **settings).figures


@cache
def clean(plane):
    return analyze(film(pairs(plane), 4000), plane=plane, calibration=darks(), pixel_size_um=13)


def assert_within(figure, truth, share):
    assert figure.value == pytest.approx(truth, rel=share), figure
