"""Opening a saved model of either kind."""

import os
from typing import Any

from bassframe.api.model import Model
from bassframe.api.multi_asset import MultiAssetModel
from bassframe.model.body import from_body, is_joint, joint_from_body
from bassframe.model.storage import damage_named, read_document


def load(path: str | os.PathLike[str]) -> Any:
    """Open a saved `Model` or `MultiAssetModel`. It needs neither the chain nor any plugin."""
    body, version = read_document(path)
    with damage_named(path):
        if is_joint(body):
            return MultiAssetModel.of(joint_from_body(body, version, Model))
        return from_body(body, version, Model)
