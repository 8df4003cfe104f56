"""Each sensor's offset as a smooth map of the place: a Nadaraya-Watson average of its residuals.

The average has a prior weight on zero, so it fades where the survey never went.
"""

import numpy as np

from bisectnet.belief import Floats

_CELLS = 48  # along the longer side of the range
_WIDTHS = 1.5, 2.0, 3.0, 4.5  # of the Gaussian kernel, in cells; cross-validation chooses one
_PRIOR_WEIGHT = 0.7  # in cells that were visited
_FOLDS, _BLOCK_SECONDS = 5, 15.0  # a fold is of whole blocks, since errors last
_DENSE = 0.5  # the least share of eight by eight parts of the range that a survey must visit
_GAIN = 0.85  # the share of the variance that a map may leave, at most


class Survey:
    def __init__(self, edges: Floats, track: Floats, period: float) -> None:
        """`edges` has the low and the high end of x and y. `track`: shape (rounds, axes)."""
        sizes = np.ptp(edges, axis=1)
        counts = np.ceil(_CELLS * sizes / sizes.max()).astype(int) + 1
        self.axes = [np.linspace(a, b, n) for (a, b), n in zip(edges, counts, strict=True)]
        shares = ((track[:, :2] - edges[:, 0]) / sizes).clip(0, 1)
        self._cells = tuple(np.rint(shares * (counts - 1)).astype(int).T)
        self._folds = np.arange(len(track)) * period // _BLOCK_SECONDS % _FOLDS
        self._is_dense = len(np.unique((shares * 7.999).astype(int), axis=0)) >= _DENSE * 64

    def fit(self, residuals: Floats) -> tuple[Floats, Floats] | None:
        """The maps, shape (sensors, x, y), and what they leave of rounds that they have not seen.

        `residuals` has the shape (rounds, sensors). None if a map would not help.
        """
        if not self._is_dense:
            return None
        left = np.empty((len(_WIDTHS), *residuals.shape))
        for fold in range(_FOLDS):
            unseen = self._folds == fold
            maps = self._maps(np.where(unseen[:, None], np.nan, residuals))
            left[:, unseen] = (residuals - maps[:, :, *self._cells].swapaxes(1, 2))[:, unseen]
        best = (squares := np.nanmean(left**2, axis=(1, 2))).argmin()
        if squares[best] > _GAIN * np.nanmean(residuals**2):
            return None
        return self._maps(residuals)[best], left[best]

    def _maps(self, residuals: Floats) -> Floats:
        """Shape (widths, sensors, x, y). A cell counts at most once, however long the stay."""
        sums = np.zeros((*map(len, self.axes), 2, residuals.shape[1]))
        np.add.at(
            sums, self._cells, np.stack((np.nan_to_num(residuals), residuals == residuals), 1)
        )
        sums = np.moveaxis(sums, (0, 1), (2, 3))
        sums = sums / (sums[1] + 1)
        gaps = [np.subtract.outer(*[np.arange(len(axis))] * 2) for axis in self.axes]
        kernels = ([np.exp(-0.5 * (gap / width) ** 2) for gap in gaps] for width in _WIDTHS)
        totals, weights = np.stack([x @ sums @ y for x, y in kernels], axis=1)
        return np.asarray(totals / (weights + _PRIOR_WEIGHT))
