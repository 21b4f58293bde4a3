"""Runs the battery, but holds its third answer back until the file /gate/open appears."""

import itertools
import runpy
import time
from pathlib import Path

import shadowprice as sp

calls = itertools.count(1)
make_agent = sp.Agent


def gated(respond, *arguments):
    def held(prices):
        if next(calls) == 3:
            print("at the gate", flush=True)
            while not Path("/gate/open").exists():
                time.sleep(0.05)
        return respond(prices)

    return make_agent(held, *arguments)


sp.Agent = gated
runpy.run_path("/data/battery.py", run_name="__main__")
