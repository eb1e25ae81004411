"""SVI smiles and power-law tails for bassframe."""

import bassframe as bf
from bassframe_svi.fitter import SVI
from bassframe_svi.power_law import PowerLaw, PowerTail
from bassframe_svi.raw import RawSVI

__all__ = ["SVI", "PowerLaw", "PowerTail", "RawSVI"]


@bf.hookimpl
def bassframe_smile_fitters() -> dict[str, type[bf.SmileFitter]]:
    return {"svi": SVI}


@bf.hookimpl
def bassframe_tail_models() -> dict[str, type[bf.TailModel]]:
    return {"power-law": PowerLaw}
