"""A recording whose channels are sums of another's. It stays on disk, however long it is."""

from copy import deepcopy
from typing import Any

import mne
import numpy as np
import pandas as pd


class MixedRaw(mne.io.BaseRaw):
    """`base`, with the channels that are `replaced` giving way to the rows of `weights`.

    Parameters
    ----------
    weights : new channels × channels of `base`. A row with a new name takes the type of the
        channel that it weighs most, and lies amid those that it weighs.
    """

    def __init__(self, base: Any, weights: pd.DataFrame, replaced: list[str]) -> None:
        info, known = base.info.copy(), {c["ch_name"]: c for c in base.info["chs"]}
        gone = set(replaced) - set(weights.index)
        channels = [channel for channel in info["chs"] if channel["ch_name"] not in gone]
        for name, row in weights[~weights.index.isin(list(known))].iterrows():
            channels.append(deepcopy(known[row.idxmax()]) | {"ch_name": name})
            channels[-1]["loc"][:3] = np.mean([known[n]["loc"][:3] for n in row.index[row != 0]], 0)
        for channel in channels:  # the base gives SI units already
            channel["cal"] = channel["range"] = 1.0
        with info._unlock():
            info["chs"] = channels
            info["projs"] = [p for p in info["projs"] if not gone & set(p["data"]["col_names"])]
            info._update_redundant()
        extras = [{"base": base, "weights": weights, "names": info["ch_names"][:]}]
        ends = {"first_samps": [base.first_samp], "last_samps": [base.last_samp]}
        super().__init__(info, **ends, raw_extras=extras, verbose="error")
        self._annotations = base.annotations.copy()

    def _read_segment_file(
        self, data: np.ndarray, idx: Any, fi: int, start: int, stop: int, cals: Any, mult: Any
    ) -> None:
        base, weights, names = (self._raw_extras[fi][key] for key in ("base", "weights", "names"))
        wanted = np.array(names)[idx]
        mixed = np.isin(wanted, weights.index)
        rows = weights.loc[wanted[mixed]]
        rows = rows.loc[:, rows.any()]
        needed = pd.Index([*rows.columns, *wanted[~mixed]]).unique()
        span = start - base.first_samp, stop - base.first_samp
        read = base.get_data(list(map(base.ch_names.index, needed)), *span, verbose="error")
        block = np.empty((len(wanted), stop - start))
        block[mixed] = rows.to_numpy() @ read[: len(rows.columns)]
        block[~mixed] = read[needed.get_indexer(wanted[~mixed])]
        data[:] = block if mult is None else mult @ block
