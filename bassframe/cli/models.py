"""From the command line's operands to a model of one asset or of several."""

import os
from argparse import Namespace

import bassframe as bf
from bassframe.cli.correlations import correlation_of
from bassframe.cli.options.values import mapping

_NAMED = "as in  NDX=ndx.json RUT=rut.json"


def load_one(path: str) -> bf.Model:
    """The saved model of one asset."""
    model = bf.load(path)
    if not isinstance(model, bf.Model):
        raise bf.BassframeError(
            f"{path} holds several assets ({', '.join(model.names)}), and this needs the model of "
            "one. Give that asset's own file, or write it in Python with "
            f"load(FILE).models[{model.names[0]!r}].save(NEW_FILE)."
        )
    return model


def input_files(arguments: Namespace) -> list[str]:
    """Every file that `load_market` and the trades may read."""
    models = [_split(operand)[1] for operand in arguments.model]
    return [*models, arguments.trades, *(arguments.correlation or ())]


def load_market(arguments: Namespace) -> bf.Model | bf.MultiAssetModel:
    """One saved model of either kind, or named ones joined on the terms of the options."""
    operands = [_split(operand) for operand in arguments.model]
    if len(operands) == 1 and not operands[0][0]:
        for option in ("correlation", "rate", "quanto"):
            if getattr(arguments, option) is not None:
                raise bf.BassframeError(
                    f"--{option} is for named models, {_NAMED}. A saved model has its own terms."
                )
        model: bf.Model | bf.MultiAssetModel = bf.load(operands[0][1])
        return model
    if unnamed := [path for name, path in operands if not name]:
        raise bf.BassframeError(
            f"There are several models, and {unnamed[0]} has no name. Name each, {_NAMED}, and "
            "give one file of trades last."
        )
    paths = mapping(operands, "MODEL")
    return bf.MultiAssetModel(
        {name: load_one(path) for name, path in paths.items()},
        correlation_of(list(paths), arguments.correlation or ()),
        rate=arguments.rate,
        quanto=mapping(arguments.quanto or (), "--quanto"),
    )


def two_days(arguments: Namespace) -> list[Namespace]:
    """The arguments of `load_market` for each of two days, whose models are given in turn."""
    half, odd = divmod(len(arguments.model), 2)
    if odd:
        raise bf.BassframeError(
            "Give yesterday's model, then today's, and the trades last. Name several assets for "
            "each day in turn, as in  A=a1.json B=b1.json A=a2.json B=b2.json."
        )
    today = {
        "model": arguments.model[half:],
        "correlation": arguments.correlation_today or arguments.correlation,
        "rate": arguments.rate if arguments.rate_today is None else arguments.rate_today,
    }
    return [
        Namespace(**vars(arguments) | own) for own in ({"model": arguments.model[:half]}, today)
    ]


def _split(operand: str) -> tuple[str, str]:
    """A name, if there is one, and a path. A file's own name may hold an equals sign."""
    name, equals, path = operand.partition("=")
    is_file = os.path.lexists(os.path.expanduser(operand))  # noqa: PTH111, as this never raises
    return (name.strip(), path) if equals and name.strip() and not is_file else ("", operand)
