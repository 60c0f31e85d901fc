"""The peer: MAPIE's conformalized quantile regression, on LightGBM tuned as the hurdle's is."""

import lightgbm
import numpy as np
import pandas as pd
from mapie.regression import ConformalizedQuantileRegressor

from claimband.tables import Schema


class QuantileBoosting:
    """Each quantile stops early on a fifth of the training rows, and is then refitted on all."""

    def __init__(self, train, seed):
        self.schema = Schema.learn(train.drop(columns="paid"))
        self.X, self.y, self.seed = self.schema.clean(train), train.paid, seed

    def fit(self, level):
        model = lightgbm.LGBMRegressor(
            objective="quantile",
            alpha=level,
            n_estimators=1000,
            learning_rate=0.05,
            max_depth=4,
            num_leaves=16,
            subsample=0.75,
            subsample_freq=1,
            random_state=self.seed,
            verbose=-1,
            min_child_samples=max(20, len(self.y) // 200),
        )
        held = np.random.default_rng(self.seed).random(len(self.y)) < 0.2
        stop = [lightgbm.early_stopping(50, verbose=False)]
        checked = [(self.X[held], self.y[held])]
        model.fit(self.X[~held], self.y[~held], eval_set=checked, callbacks=stop)
        return model.set_params(n_estimators=model.best_iteration_).fit(self.X, self.y)

    def calibrate(self, scored, alpha=0.1):
        models = [self.fit(level) for level in (alpha / 2, 1 - alpha / 2, 0.5)]
        self.method = ConformalizedQuantileRegressor(models, 1 - alpha, prefit=True)
        self.method.conformalize(self.schema.clean(scored), scored.paid)
        return self

    def predict_interval(self, new):
        bounds = np.maximum(self.method.predict_interval(self.schema.clean(new))[1][:, :, 0], 0)
        return pd.DataFrame({"lower": bounds.min(axis=1), "upper": bounds.max(axis=1)}, new.index)
