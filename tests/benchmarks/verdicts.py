"""The verdicts on two hundred sound random surfaces, and what the audit costs."""

import os
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
from benchmarks.measure import seconds

import bassframe as bf
from bassframe.audit.grading import audited
from bassframe.audit.repricing import reprice
from bassframe.audit.round_trip import Fitted
from bassframe.market import prepare_market
from support.surfaces import random_chain


def main():
    with warnings.catch_warnings(action="ignore", category=bf.BassframeWarning):
        verdicts()
        if folder := os.environ.get("BASSFRAME_CHAINS"):
            cost(bf.read_chain(Path(folder) / "spx_2023-02-15_gatheral_ivols.csv"))


def verdicts():
    reports = [bf.calibrate(random_chain(seed)).report for seed in range(200)]
    for seed, report in enumerate(reports):
        for reason in report.reasons:
            print(f"seed {seed}, {report.verdict}: {reason}")
    print(dict(Counter(report.verdict for report in reports)))
    print(f"Median share repriced: {np.median([report.repriced for report in reports]):.1%}")


def cost(chain):
    model, market = bf.calibrate(chain), prepare_market(chain)
    audit = seconds(lambda: audited(Fitted(model, market, reprice(model, chain, market)), chain))
    whole = seconds(lambda: bf.calibrate(chain), repeats=3)
    print(f"The audit of SPX 2023: {1e3 * audit:.0f} ms, {audit / (whole - audit):.1%} of the fit")
