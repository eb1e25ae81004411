"""One thing that speaks against a model."""

import attrs


@attrs.frozen
class Reason:
    """``text`` says what was seen and where, the likely cause, and what would mend it.

    Any reason makes a model doubtful, and a ``grave`` one makes it bad.
    """

    text: str
    grave: bool = False
