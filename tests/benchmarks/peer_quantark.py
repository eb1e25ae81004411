"""quantark's side: the quarterly note by Crank-Nicolson in local vol."""

import datetime as dt

from benchmarks.markets import COUPON, COUPON_BARRIER, KNOCK_IN, QUARTERS, SPOT, local_vols
from quantark import param
from quantark.asset.equity.engine.pde.grid import GridConfig
from quantark.asset.equity.engine.pde.phoenix_vol_pde_solvers import LocalVolPhoenixPDESolver
from quantark.asset.equity.param import PDEParams
from quantark.asset.equity.product.option.phoenix_config import CouponBarrierConfig
from quantark.asset.equity.product.option.phoenix_option import PhoenixOption
from quantark.asset.equity.product.option.snowball_config import AccrualConfig, BarrierConfig
from quantark.priceenv import PricingEnvironment
from quantark.volmodels.localvol import LocalVolSurface


def note(steps_a_quarter, points):
    """A function that prices the note on this grid."""
    times, steps = (QUARTERS / 365).tolist(), steps_a_quarter * QUARTERS.size
    barriers = BarrierConfig(
        ko_barrier=SPOT,
        ko_rate=0.0,
        ko_observation_dates=times,
        ki_barrier=SPOT * KNOCK_IN,
        ki_observation_dates=times[-1:],
    )
    product = PhoenixOption(
        initial_price=SPOT,
        strike=SPOT,
        maturity=times[-1],
        barrier_config=barriers,
        coupon_config=CouponBarrierConfig(SPOT * COUPON_BARRIER, COUPON, memory_coupon=True),
        accrual_config=AccrualConfig(is_annualized=False),
    )
    market = PricingEnvironment(
        valuation_date=dt.datetime(2011, 1, 24),
        spot_quote=param.SpotQuote(SPOT),
        rate_curve=param.FlatRateCurve(0.0),
        div_yield=param.ContinuousDividendYield(0.0),
        vol_surface=param.FlatVolSurface(0.5),  # only the grid's width depends on it
    )
    vols = local_vols(int(QUARTERS[-1]), steps, 400)
    surface = LocalVolSurface(vols.spots, vols.middles, vols.vols, interp="linear_logs")
    grid = PDEParams(grid=GridConfig(points=points, time_steps=steps))
    return lambda: LocalVolPhoenixPDESolver(grid, surface).price(product, market)
