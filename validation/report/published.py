"""Tables 1 and 2 of Limbacher and Kahn (2015), to be shown beside a study's own."""

from functools import cache
from pathlib import Path

import pandas as pd

SOURCE = "Limbacher and Kahn (2015), Atmos. Meas. Tech. Discuss. 8, 2521–2554"
MARK = "Published: "
NOTE = (
    f"The published rows are from {SOURCE}. They are of other coincidences, with the authors' retrieval and error "
    "envelopes, and were not computed here. Their MAE is a median in the paper's text, and a mean in its footnotes."
)


@cache
def published_statistics() -> pd.DataFrame:
    """Return the paper's rows, with the columns of a report's ``statistics``."""
    return pd.read_csv(Path(__file__).with_suffix(".csv"), comment="#")
